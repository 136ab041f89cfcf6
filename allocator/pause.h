// Holds the heap still, for a fork or for a reader.
#pragma once

#include "allocator/heap.h"

namespace safealloc {

// Takes and releases every lock of the heap. In between, no slot moves between tiers.
void LockHeap();
void UnlockHeap();

// Also stops other threads at their next call. Each may still finish one operation that takes no
// lock, and every state that such an operation passes through is a sound one. The thread that
// pauses must not allocate, report or call the program's code.
class HeapPause {
 public:
  HeapPause();
  ~HeapPause();
  HeapPause(const HeapPause&) = delete;
  HeapPause& operator=(const HeapPause&) = delete;
};

inline void WaitWhilePaused() {
  if (heap.gates.Has(Detour::kPause)) [[unlikely]] {
    const LockGuard guard(heap.registry.lock());
  }
}

}  // namespace safealloc
