// Lets one thread at a time ask the OS for more of something that a lock guards. Hundreds of
// threads can run out while the first waits for the kernel, and what it gets serves them all.
#pragma once

#include <new>

#include "absl/base/thread_annotations.h"
#include "platform/threads/lock.h"

namespace safealloc {

class GrowthGate {
 public:
  // Returns what `grow` does, which may release `held`. If another thread is growing, this waits
  // for it instead and returns true, so the caller must then look again at what there is.
  template <typename Grow>
  bool Pass(Lock& held, Grow grow)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(held) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (!lock_.TryAcquire()) {
      return Unlocked(held, [&] {
        const LockGuard wait(lock_);
        return true;
      });
    }
    const bool grew = grow();
    lock_.Release();
    return grew;
  }

  // A fork does not wait for the gate, and the child lacks the thread that was passing it.
  void ResetInChild() { new (&lock_) Lock; }
  Lock& lock() { return lock_; }

 private:
  Lock lock_;
};

}  // namespace safealloc
