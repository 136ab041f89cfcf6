// This process's heap, held still and ready to read. While one exists, its thread must not
// allocate, report or call the program's code. Each other thread may finish the one operation that
// it had begun, and the program goes on using its live blocks.
#pragma once

#include "allocator/heap/pause.h"
#include "inspect/this_process/own_descriptor.h"
#include "inspect/view/heap_view.h"

namespace safealloc {

class PausedHeap {
 public:
  explicit PausedHeap(Heap& heap) : pause_(heap) {}
  const HeapView& view() const { return view_; }

 private:
  HeapPause pause_;
  MemoryReader memory_;
  HeapView view_{memory_, OwnDescriptor()};
};

enum class Blocks : uint8_t { kLive, kAll };

// Pauses the heap just long enough to copy out its blocks, in address order. False when there was
// no memory for them all.
inline bool SnapshotBlocks(Heap& heap, Blocks wanted, MappedVector<HeapBlock>& blocks) {
  const PausedHeap paused(heap);
  paused.view().ForEachBlock([&](const HeapBlock& block) {
    if (wanted == Blocks::kAll || block.live()) blocks.Add(block);
  });
  return paused.view().complete() && blocks.complete();
}

}  // namespace safealloc
