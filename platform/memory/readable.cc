#include "platform/memory/readable.h"

#include <cerrno>
#include <ctime>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/memory/memory.h"

namespace safealloc {

bool IsReadable(uintptr_t start, size_t bytes) {
  constexpr int kNoSuchOperation = -1;
  constexpr size_t kSignalSetSize = 8;
  if (start + bytes < start) return false;
  const size_t page_size = OsPageSize();
  for (uintptr_t page = AlignDown(start, page_size); page < start + bytes; page += page_size) {
    // The kernel copies the signal set before it looks at the operation, and so changes nothing.
    if (Syscall(SYS_rt_sigprocmask, kNoSuchOperation, page, 0, kSignalSetSize) != -EINVAL) {
      return false;
    }
  }
  return true;
}

bool IsReadableInSandbox(uintptr_t start, size_t bytes) {
  constexpr int kWaitPrivate = 128;
  // The kernel reads the word, and returns at once unless it has this value.
  constexpr uint32_t kUnlikelyValue = 0x5d1c93a7;
  const timespec no_time{};
  if (start + bytes < start) return false;
  const size_t page_size = OsPageSize();
  for (uintptr_t page = AlignDown(start, page_size); page < start + bytes; page += page_size) {
    const intptr_t result = Syscall(SYS_futex, page, kWaitPrivate, kUnlikelyValue, &no_time);
    if (result != -EAGAIN && result != -ETIMEDOUT && result != -EINTR) return false;
  }
  return true;
}

}  // namespace safealloc
