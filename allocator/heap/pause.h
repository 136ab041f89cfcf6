// Holds the heap still, for a fork or for a reader.
#pragma once

#include "allocator/heap/heap.h"
#include "debug/watchpoints/watchpoints.h"

namespace safealloc {

// Takes every lock of the heap, so that no slot moves between tiers, and stops other threads at
// their next call. Each may still finish one operation that takes no lock, and every state that
// such an operation passes through is a sound one. The thread that pauses must not allocate, report
// or call the program's code.
class HeapPause {
 public:
  HeapPause();
  ~HeapPause();
  HeapPause(const HeapPause&) = delete;
  HeapPause& operator=(const HeapPause&) = delete;

 private:
  LiftedWatchpoints lifted_;
};

void PauseForFork();
void ResumeAfterFork();

// Spans one operation, and first waits for any pause to end. A fork handler that was registered
// with libc directly can run inside ours; the pause is lifted while that allocates.
class OutsidePause {
 public:
  OutsidePause() : lifted_(heap.fast_paths.Has(SlowPathReason::kPause) && WaitOrLift()) {}
  ~OutsidePause() {
    if (lifted_) PauseForFork();
  }
  OutsidePause(const OutsidePause&) = delete;
  OutsidePause& operator=(const OutsidePause&) = delete;

 private:
  static bool WaitOrLift();

  const bool lifted_;
};

}  // namespace safealloc
