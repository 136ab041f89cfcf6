// pthread_atfork comes through here, so that the library's handlers are always registered first.
// Its locks are then the last taken and the first released: other handlers can allocate, and can
// wait for a thread that is allocating.

#include "api/export.h"
#include "platform/threads/fork.h"
#include "runtime/lifecycle/fork.h"

// Weak, since a static program gets libc's own along with fork.
// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" [[gnu::weak]] SAFEALLOC_EXPORT int __register_atfork(void (*before)(),
                                                                void (*in_parent)(),
                                                                void (*in_child)(), void* module) {
  safealloc::EnsureForkHandlers();
  return safealloc::AddForkHandlersToLibc({before, in_parent, in_child}, module);
}
