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

// fork takes libc's lock on the list of streams after the handlers have run, and a thread that
// holds that lock may be waiting for one that is in malloc. So a handler takes it before any of
// ours.
void LockStreamList();
void UnlockStreamListInParent();

}  // namespace safealloc
