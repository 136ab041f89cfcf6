// Fork handlers, and the locks of libc's own that they must respect.
#pragma once

namespace safealloc {

struct ForkHandlers {
  void (*before)();
  void (*in_parent)();
  void (*in_child)();
};

void AddForkHandlers(const ForkHandlers& handlers);

// libc's own registration, for a library that intercepts it. Returns an error number.
int AddForkHandlersToLibc(const ForkHandlers& handlers, void* module);

// After the handlers have run, fork takes libc's locks on the list of streams and on the list of
// handlers. A thread that holds either may need malloc before it lets go. So a handler waits for
// such threads before it takes any lock of ours.
void LockLibcForFork();
void UnlockLibcInParent();
void UnlockLibcInChild();

}  // namespace safealloc
