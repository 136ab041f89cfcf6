// Often only the kernel knows where a thread's signal stack is, and it tells no other thread. So
// sigaltstack leaves the address where a leak scan finds it, also in a core file.

#include <cerrno>
#include <csignal>

#include "api/export.h"
#include "platform/base/syscall.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

SAFEALLOC_THREAD_LOCAL void* volatile signal_stack = nullptr;

}  // namespace
}  // namespace safealloc

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" SAFEALLOC_FOREIGN_EXPORT int sigaltstack(const stack_t* stack,
                                                    stack_t* previous) noexcept {
  const intptr_t result = safealloc::Syscall(SYS_sigaltstack, stack, previous);
  if (result != 0) {
    errno = static_cast<int>(-result);
    return -1;
  }
  // The two arguments may be one object, which the call has then overwritten.
  stack_t current{};
  if (stack != nullptr && safealloc::Syscall(SYS_sigaltstack, 0, &current) == 0) {
    safealloc::signal_stack = current.ss_sp;
  }
  return 0;
}
