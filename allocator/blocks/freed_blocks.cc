#include "allocator/blocks/freed_blocks.h"

#include <algorithm>
#include <cstring>

#include "allocator/blocks/large_blocks.h"
#include "allocator/heap/slot_supply.h"
#include "allocator/heap/upkeep.h"
#include "debug/blocks/patterns.h"
#include "debug/report/report.h"

namespace safealloc {
namespace {

using Batch = std::array<Quarantine::Entry, Quarantine::kBatch>;

[[gnu::cold, gnu::noinline]] void ReportKeyDamage(Heap& heap, const Quarantine::Entry& entry,
                                                  Call call) {
  const uint64_t secret = heap.secret(entry.size_class);
  Error error = KeyDamage(entry.slot, LoadAt<uint64_t>(entry.slot + kKeyOffset),
                          FreeKey(entry.slot, secret), entry.record->Facts(entry.slot));
  SetFreeKey(entry.slot, secret);
  error.call = call;
  Report(error);
}

// Fills what lies around a large block that is already filled, so that its pages can be verified.
Contents FillAround(Heap& heap, const Span& span, BlockShape shape) {
  const Fill& fill = heap.checks().free_fill;
  if (!heap.source().FillsFreePages() || FillExtent(fill, shape.size) != shape.size) {
    return Contents::kAnything;
  }
  const size_t end = shape.offset + shape.size;
  std::memset(PointerTo(span.start()), fill.byte, shape.offset);
  std::memset(PointerTo(span.start() + end), fill.byte, span.bytes() - end);
  return Contents::kFreeFill;
}

[[gnu::noinline]] void RecycleLarge(Heap& heap, uintptr_t slot, BlockShape shape) {
  Span* span = heap.map().SpanEnteredAt(PageId::Containing(slot));
  span->Become(SpanState::kInTransit);
  DeleteLargeSpan(heap, span, slot + shape.offset, FillAround(heap, *span, shape));
}

[[gnu::flatten]] void Evict(Heap& heap, absl::Span<const Quarantine::Entry> entries, Call call) {
  for (const Quarantine::Entry& entry : entries) {
    if (!HasFreeKey(entry.slot, heap.secret(entry.size_class))) ReportKeyDamage(heap, entry, call);
    CheckFill(heap, entry.slot, *entry.record, call, heap.checks());
    Recycle(heap, entry.slot, *entry.record, entry.size_class, call);
  }
}

void EvictExcess(Heap& heap, Quarantine& shard, Call call) {
  Batch leaving;  // NOLINT(*-member-init): written first.
  while (const size_t count = shard.TakeExcess(absl::MakeSpan(leaving))) {
    Evict(heap, {leaving.data(), count}, call);
  }
}

}  // namespace

[[gnu::noinline]] void ReportFillDamage(Heap& heap, uintptr_t slot, const BlockRecord& record,
                                        Call call) {
  const Fill& fill = heap.checks().free_fill;
  const BlockFacts block = record.Facts(slot);
  std::optional<Error> error = FindFillDamage(PointerTo<uint8_t>(block.address), fill, block);
  std::memset(PointerTo(block.address), fill.byte, FillExtent(fill, block.size));
  if (!error.has_value()) return;
  error->call = call;
  Report(*error);
}

void Recycle(Heap& heap, uintptr_t slot, BlockRecord& record, SizeClass size_class, Call call) {
  BlockShape shape = record.shape();
  if (size_class == 0) return RecycleLarge(heap, slot, shape);
  shape.state = BlockState::kFree;
  record.set_shape(shape);
  PutSlot(heap, size_class, slot, call);
}

void TrimQuarantine(Heap& heap, Quarantine& shard, Call call) {
  while (Quarantine* lender = heap.quarantine.Borrow(shard)) {
    EvictExcess(heap, *lender, call);
    if (!shard.IsOverfull()) return;
  }
  EvictExcess(heap, shard, call);
}

void DrainQuarantine(Heap& heap, Call call) {
  Batch leaving{};
  for (Quarantine& shard : heap.quarantine.open_shards()) {
    // Bounded, since other threads may go on adding.
    for (size_t left = shard.totals().blocks; left > 0;) {
      const size_t count = shard.TakeOldest(absl::MakeSpan(leaving));
      if (count == 0) break;
      Evict(heap, {leaving.data(), count}, call);
      left -= std::min(left, count);
    }
  }
}

void DrainHeldMemory(Heap& heap, Call call, Effort effort) {
  DrainQuarantine(heap, call);
  heap.fences.DrainQuarantine();
  DrainCaches(heap, effort);
}

}  // namespace safealloc
