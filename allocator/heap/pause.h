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
  explicit HeapPause(Heap& heap);
  ~HeapPause();
  HeapPause(const HeapPause&) = delete;
  HeapPause& operator=(const HeapPause&) = delete;

 private:
  Heap& heap_;
  LiftedWatchpoints lifted_;
};

void PauseForFork(Heap& heap);
void ResumeAfterFork(Heap& heap);

// Spans one operation, and first waits for any pause to end. A fork handler that was registered
// with libc directly can run inside ours; the pause is lifted while that allocates.
class OutsidePause {
 public:
  explicit OutsidePause(Heap& heap)
      : heap_(heap), lifted_(heap.fast_paths.Has(SlowPathReason::kPause) && WaitOrLift(heap)) {}
  ~OutsidePause() {
    if (lifted_) PauseForFork(heap_);
  }
  OutsidePause(const OutsidePause&) = delete;
  OutsidePause& operator=(const OutsidePause&) = delete;

 private:
  static bool WaitOrLift(Heap& heap);

  Heap& heap_;
  const bool lifted_;
};

}  // namespace safealloc
