#include "allocator/heap/statistics.h"

#include <algorithm>
#include <atomic>

#include "allocator/heap/heap.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

struct LargeRangeCounters {
  std::atomic<uint64_t> allocations;
  std::atomic<uint64_t> releases;
};

constinit std::array<LargeRangeCounters, kLargeRangeCount> large_ranges{};

constexpr size_t LargeRangeHolding(size_t bytes) {
  if (bytes <= kMaxSlotSize) return 0;
  const size_t doublings = std::bit_width((bytes - 1) / kMaxSlotSize) - 1;
  return 4 * doublings + ((bytes - 1) >> doublings) / (kMaxSlotSize / 4) - 4;
}
static_assert(LargeRangeHolding(LargeRangeLimit(7)) == 7);
static_assert(LargeRangeHolding(LargeRangeLimit(7) + 1) == 8);
static_assert(LargeRangeHolding(size_t{1} << kAddressBits) == kLargeRangeCount - 1);

size_t Less(size_t total, size_t part) { return total - std::min(total, part); }

SlotSizeStats& RowOf(HeapStats& stats, SizeClass size_class) {
  return stats.by_class[ClassHolding(SlotSize(size_class))];
}

void AddThreadCaches(Heap& heap, HeapStats& stats) {
  const LockGuard registry_guard(heap.registry.lock());
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t thread_id) {
    // What an ended thread has left is on its way to another, like a transfer.
    if (thread_id != 0) ++stats.thread_caches;
    Amount& amount = thread_id != 0 ? stats.in_thread_caches : stats.in_transfer;
    cache.ForEachHeld([&](SizeClass size_class, size_t count) {
      amount.Add(count, SlotSize(size_class));
      RowOf(stats, size_class).free_slots += count;
    });
  });
}

}  // namespace

HeapStats ReadHeapStats(Heap& heap) {
  HeapStats stats;
  AddThreadCaches(heap, stats);
  size_t slot_spans = 0;
  size_t slot_span_bytes = 0;
  ClassSet instrumented;
  heap.central.ForEachList([&](SizeClass size_class, const CentralStats& central) {
    slot_spans += central.spans;
    slot_span_bytes += central.span_bytes;
    stats.in_transfer.Add(central.free_in_transfer, SlotSize(size_class));
    stats.in_spans.Add(central.free_in_spans, SlotSize(size_class));
    SlotSizeStats& row = RowOf(stats, size_class);
    row.slots += central.slots;
    row.free_slots += central.free_in_transfer + central.free_in_spans;
    row.nonfull_spans += central.nonfull_spans;
    row.taken += central.taken;
    if (central.slots != 0 && IsInstrumentedClass(size_class)) instrumented.Add(size_class);
  });
  instrumented.ForEach([&](SizeClass size_class) {
    RowOf(stats, size_class).quarantined += heap.quarantine.BlocksOfClass(size_class);
  });
  stats.pages = heap.central.PageStats();
  stats.large = {Less(stats.pages.in_use_spans, slot_spans),
                 Less(stats.pages.in_use_bytes, slot_span_bytes)};

  Amount used = stats.large;
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const SlotSizeStats& row = stats.by_class[size_class];
    used.Add(Less(row.slots, row.free_slots), SlotSize(size_class));
  }
  Quarantine::Totals waiting = heap.quarantine.totals();
  const FencePool::Totals fences = heap.fences.totals();
  waiting.blocks += fences.idle_slots;
  waiting.bytes += fences.idle_bytes;
  stats.quarantined = {waiting.blocks, waiting.bytes};
  stats.allocated = {Less(used.blocks, waiting.blocks),
                     std::min(Less(used.bytes, waiting.bytes), stats.pages.in_use_bytes)};
  stats.metadata_bytes = MetadataMappedBytes();
  return stats;
}

SpanGeometry UsualGeometryOf(Heap& heap, SizeClass size_class) {
  if (heap.checks().instrument_blocks) size_class = InstrumentedClass(size_class);
  return heap.source().GeometryFor(heap.central.layouts[size_class]);
}

LargeRangeStats ReadLargeRange(size_t range) {
  // In this order, no block is seen to end without having begun.
  const uint64_t releases = large_ranges[range].releases;
  return {.allocations = large_ranges[range].allocations, .releases = releases};
}

void CountLargeAllocation(size_t span_bytes) {
  ++large_ranges[LargeRangeHolding(span_bytes)].allocations;
}

void CountLargeRelease(size_t span_bytes) {
  ++large_ranges[LargeRangeHolding(span_bytes)].releases;
}

}  // namespace safealloc
