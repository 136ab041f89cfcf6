// The allocator's operations on the process's heap, for the exported functions.
#pragma once

#include "allocator/blocks/allocate.h"
#include "allocator/blocks/exempt_blocks.h"
#include "allocator/blocks/freed_blocks.h"
#include "allocator/blocks/live_block.h"
#include "allocator/heap/heap.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "inspect/this_process/own_heap_check.h"
#include "inspect/this_process/paused_heap.h"
#include "runtime/base/process_heap.h"

namespace safealloc {

inline const Checks& HeapChecks() { return heap.checks(); }
inline const FastPathLimits& FastPaths() { return heap.fast_paths; }
inline PageHeap& HeapPages() { return heap.pages(); }
inline const PageMap& HeapPageMap() { return heap.map(); }
inline CacheBudget& ThreadCacheBudget() { return heap.registry.budget; }
inline PausedHeap PauseHeap() { return PausedHeap(heap); }
inline size_t PlainSlotSize(size_t size) {
  return heap.central.layouts[FastClassFor<0>(size)].slot_size;
}

inline size_t CheckOwnHeap(CheckScope scope, ProblemSink found,
                           WithoutRoom without_room = WithoutRoom::kGiveUp) {
  return CheckOwnHeap(heap, scope, found, without_room);
}
inline void SetReleaseDelay(uint64_t milliseconds) { SetReleaseDelay(heap, milliseconds); }
inline void DoUpkeepIfDue() { DoUpkeepIfDue(heap); }
inline void DrainCaches() { DrainCaches(heap); }
inline void DrainHeldMemory(Call call) { DrainHeldMemory(heap, call); }
inline bool ExemptBlockAt(uintptr_t address) { return ExemptBlockAt(heap, address); }
inline std::optional<LiveBlock> LookUpLiveBlock(uintptr_t address) {
  return LookUpLiveBlock(heap, address);
}
inline size_t PromisedSize(size_t size, size_t alignment) {
  return PromisedSize(heap, size, alignment);
}
inline HeapStats ReadHeapStats() { return ReadHeapStats(heap); }
inline size_t ReleaseFreeMemory(size_t bytes = SIZE_MAX) { return ReleaseFreeMemory(heap, bytes); }
inline bool ResizeInPlace(void* block, const Request& request) {
  return ResizeInPlace(heap, block, request);
}
inline bool SnapshotBlocks(Blocks wanted, MappedVector<HeapBlock>& blocks) {
  return SnapshotBlocks(heap, wanted, blocks);
}
inline SpanGeometry UsualGeometryOf(SizeClass size_class) {
  return UsualGeometryOf(heap, size_class);
}

}  // namespace safealloc
