// An instrumented block from its release to its reuse: the wait in the quarantine, and the checks
// that nothing wrote to it meanwhile.
#pragma once

#include <cstdint>

#include "allocator/heap/heap.h"
#include "allocator/heap/upkeep.h"
#include "debug/base/call.h"
#include "debug/blocks/guards.h"

namespace safealloc {

// Mends the fill too, so that the damage is reported once.
[[gnu::cold]] void ReportFillDamage(Heap& heap, uintptr_t slot, const BlockRecord& record,
                                    Call call);

inline void CheckFill(Heap& heap, uintptr_t slot, const BlockRecord& record, Call call,
                      const Checks& checks) {
  const BlockShape shape = record.shape();
  if (shape.filled && checks.verify_freed_fill &&
      !AllBytesAre(PointerTo<uint8_t>(slot + shape.offset),
                   FillExtent(checks.free_fill, shape.size), checks.free_fill.byte)) {
    ReportFillDamage(heap, slot, record, call);
  }
}

// Makes a freed block's memory available again.
void Recycle(Heap& heap, uintptr_t slot, BlockRecord& record, SizeClass size_class, Call call);

// Each verifies and recycles blocks that wait: those past the quarantine's bounds, or all.
void TrimQuarantine(Heap& heap, Quarantine& shard, Call call);
void DrainQuarantine(Heap& heap, Call call);
// For when memory has run out: empties both quarantines, and then the caches.
void DrainHeldMemory(Heap& heap, Call call, Effort effort = Effort::kThorough);

}  // namespace safealloc
