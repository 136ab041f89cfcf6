#include "allocator/statistics.h"

#include <algorithm>

#include "allocator/heap.h"
#include "platform/metadata_memory.h"

namespace safealloc {
namespace {

size_t Less(size_t total, size_t part) { return total - std::min(total, part); }

SlotSizeStats& RowOf(HeapStats& stats, SizeClass size_class) {
  return stats.by_class[ClassHolding(SlotSize(size_class))];
}

void AddThreadCaches(HeapStats& stats) {
  const LockGuard registry_guard(heap.registry.lock());
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t) {
    const LockGuard cache_guard(cache.lock());
    ++stats.thread_caches;
    for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
      const size_t count = cache.CachedSlots(size_class);
      if (count == 0) continue;
      stats.in_thread_caches.Add(count, SlotSize(size_class));
      RowOf(stats, size_class).free_slots += count;
    }
  });
}

}  // namespace

HeapStats ReadHeapStats() {
  HeapStats stats;
  AddThreadCaches(stats);
  size_t slot_spans = 0;
  size_t slot_span_bytes = 0;
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    const CentralStats central = heap.central.lists[size_class].stats();
    slot_spans += central.spans;
    slot_span_bytes += central.span_bytes;
    stats.in_transfer.Add(central.free_in_transfer, SlotSize(size_class));
    stats.in_spans.Add(central.free_in_spans, SlotSize(size_class));
    RowOf(stats, size_class).slots += central.slots;
    RowOf(stats, size_class).free_slots += central.free_in_transfer + central.free_in_spans;
  }
  stats.pages = heap.pages().stats();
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

}  // namespace safealloc
