#include "inspect/view/census.h"

#include <algorithm>

namespace safealloc {
namespace {

Amount& AmountFor(BlockPlace place, HeapStats& stats) {
  switch (place) {
    case BlockPlace::kQuarantined:
      return stats.quarantined;
    case BlockPlace::kThreadCache:
      return stats.in_thread_caches;
    case BlockPlace::kTransfer:
      return stats.in_transfer;
    case BlockPlace::kSpan:
      return stats.in_spans;
    default:
      return stats.allocated;
  }
}

void CountSpanInUse(const HeapView& view, const HeapSpan& span, HeapStats& stats) {
  ++stats.pages.in_use_spans;
  stats.pages.in_use_bytes += span.bytes;
  if (span.fenced) {
    // As in the process's own figures, an idle slot counts as quarantined.
    const bool is_live = span.block_count != 0 && !view.Read({&span, 0}).facts.freed;
    (is_live ? stats.allocated : stats.quarantined).Add(1, span.bytes);
    stats.large.Add(1, span.bytes);
    return;
  }
  const size_t free_before = stats.free_slots();
  stats.in_spans.Add(span.slot_count - span.block_count, span.slot_size);
  for (size_t index = 0; index < span.block_count; ++index) {
    // Only an instrumented block can be quarantined, so the others' own bytes need no reading.
    const bool taken =
        !span.has_records() && !span.free_in_span.Has(index) && !span.listed.Has(index);
    AmountFor(taken ? BlockPlace::kLive : view.Read({&span, index}).place, stats)
        .Add(1, span.slot_size);
  }
  if (span.state == SpanState::kLarge || span.slot_size > kMaxSlotSize) {
    stats.large.Add(span.slot_count, span.slot_size);
    return;
  }
  SlotSizeStats& row = stats.by_class[ClassHolding(span.slot_size)];
  row.slots += span.slot_count;
  row.free_slots += stats.free_slots() - free_before;
}

}  // namespace

HeapStats CountHeap(const HeapView& view) {
  HeapStats stats;
  for (const HeapSpan& span : view.spans()) {
    if (span.in_use()) CountSpanInUse(view, span, stats);
    if (!span.is_free()) continue;
    ++stats.pages.free_spans;
    (span.state == SpanState::kDirty ? stats.pages.dirty_bytes : stats.pages.clean_bytes) +=
        span.bytes;
    stats.pages.largest_free_bytes = std::max(stats.pages.largest_free_bytes, span.bytes);
  }
  const HeapDescriptor::Pages& pages = view.descriptor().pages;
  if (const uint8_t* bytes = view.memory().View(pages.at, pages.size)) {
    stats.pages.peak_in_use_bytes = pages.peak_in_use_bytes.In(bytes);
  }
  stats.thread_caches = view.caches().size();
  view.ForEachMetadataMapping([&](uintptr_t, size_t bytes) { stats.metadata_bytes += bytes; });
  return stats;
}

}  // namespace safealloc
