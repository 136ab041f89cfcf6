#include "platform/memory/file_memory.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "platform/base/syscall.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {

int ReadWholeFile(const File& file, size_t limit, MappedVector<char>& bytes) {
  if (!file.is_open()) return file.error();
  std::array<char, 2048> piece;
  for (size_t size = 0; size <= limit;) {
    const intptr_t count = file.Read(absl::MakeSpan(piece));
    if (count < 0) return static_cast<int>(-count);
    if (count == 0) return bytes.complete() ? 0 : ENOMEM;
    for (intptr_t i = 0; i < count; ++i) bytes.Add(piece[i]);
    size += count;
  }
  return EFBIG;
}

void* MapSharedFile(const char* path, size_t bytes) {
  const intptr_t file = Syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOCTTY);
  if (file < 0) return nullptr;
  const bool is_long_enough = Syscall(SYS_lseek, file, 0, SEEK_END) >= static_cast<intptr_t>(bytes);
  void* start = is_long_enough ? MapMetadata(bytes) : nullptr;
  if (start != nullptr && SyscallFailed(Syscall(SYS_mmap, start, bytes, PROT_READ | PROT_WRITE,
                                                MAP_SHARED | MAP_FIXED, file, 0))) {
    UnmapMetadata(start);
    start = nullptr;
  }
  Syscall(SYS_close, file);
  return start;
}

}  // namespace safealloc
