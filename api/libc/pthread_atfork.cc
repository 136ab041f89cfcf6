#include <pthread.h>

#include "runtime/lifecycle/fork.h"

#if defined(__GLIBC__)
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
extern void* __dso_handle;
int __register_atfork(void (*before)(), void (*in_parent)(), void (*in_child)(), void* module);

// For the archive alone. A static program has libc's __register_atfork in place of ours, and this
// keeps the library's handlers first there too.
asm(".hidden pthread_atfork");
[[gnu::weak]] int pthread_atfork(void (*before)(), void (*in_parent)(),
                                 void (*in_child)()) noexcept {
  safealloc::EnsureForkHandlers();
  return __register_atfork(before, in_parent, in_child, __dso_handle);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
#endif
