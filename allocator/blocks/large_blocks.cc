#include "allocator/blocks/large_blocks.h"

#include <algorithm>

#include "allocator/blocks/sparse_bytes.h"
#include "allocator/heap/heap.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "debug/blocks/patterns.h"
#include "debug/recorders/heap_profile.h"

namespace safealloc {
namespace {

// Beyond this, dropping the pages is cheaper than reading memory that may never be used.
constexpr size_t kDiscardToZeroFrom = 32 * kMiB;

// For a block that ends without being released.
void DeleteRecord(Heap& heap, BlockRecord* record) {
  if (record != nullptr && record->shape().sampled) UncountSample(*record, record->shape().size);
  heap.source().metadata.Delete(record);
}

}  // namespace

Span* NewLargeSpan(Heap& heap, size_t bytes, size_t offset, bool instrumented,
                   const Placement& placement) {
  const bool page_aligned = placement.alignment >= kPageSize;
  const SpanRequest request = {.pages = PageCount::Covering(bytes + placement.headroom),
                               .alignment = std::max(placement.alignment, kPageSize),
                               .lead = page_aligned ? offset : 0};
  DoUpkeepIfDue(heap);
  PendingErrors errors(placement.call);
  Span* span = heap.source().NewLargeSpan(request, instrumented, errors);
  if (span == nullptr) return nullptr;
  span->needed_pages = span->most_needed_pages =
      static_cast<uint32_t>(PageCount::Covering(bytes).value);
  CountLargeAllocation(span->bytes());
  return span;
}

void DeleteLargeSpan(Heap& heap, Span* span, uintptr_t block, Contents contents) {
  heap.source().DeleteLargeSpan(span, block, contents);
  DoUpkeepIfDue(heap);
}

bool ResizeLargeSpan(Heap& heap, Span* span, size_t bytes, size_t headroom) {
  const PageCount pages = PageCount::Covering(bytes);
  const size_t old_bytes = span->bytes();
  if (pages > span->pages) {
    if (!heap.pages().Extend(span, pages, PageCount::Covering(bytes + headroom))) return false;
  } else if (pages.value < span->most_needed_pages - span->most_needed_pages / 16) {
    heap.pages().Shorten(span, pages);
    span->most_needed_pages = 0;
  }
  span->needed_pages = static_cast<uint32_t>(pages.value);
  span->most_needed_pages = std::max(span->most_needed_pages, span->needed_pages);
  if (span->bytes() == old_bytes) return true;
  heap.map().EnterLarge(span);
  CountLargeRelease(old_bytes);
  CountLargeAllocation(span->bytes());
  return true;
}

MoveResult MoveLargeBlock(Heap& heap, const LiveBlock& from, const Slot& to) {
  // The move replaces all of the target's pages, and with them its guards.
  const size_t new_size = to.record != nullptr ? to.record->shape().size : 0;
  from.slot.span->Become(SpanState::kInTransit);
  to.span->Become(SpanState::kInTransit);
  heap.source().MarkFreedBlock(from.address);
  const MoveResult result = heap.pages().Move(from.slot.span, to.span);
  if (result == MoveResult::kMoved) {
    CountLargeRelease(from.slot.size);
    DeleteRecord(heap, from.slot.record);
    auto* block = PointerTo<uint8_t>(to.start + (from.address - from.slot.start));
    if (to.record != nullptr) WriteGuards(block, new_size, heap.checks());
  } else {
    from.slot.span->Become(SpanState::kLarge);
  }
  if (result == MoveResult::kLostTarget) {
    CountLargeRelease(to.size);
    DeleteRecord(heap, to.record);
  } else {
    to.span->Become(SpanState::kLarge);
  }
  return result;
}

void ZeroLargeBlock(const Span& span, uintptr_t start, size_t size) {
  if (span.contents == Contents::kZeros) return;
  const uintptr_t first_page = AlignUp(start, OsPageSize());
  const uintptr_t end_page = AlignDown(start + size, OsPageSize());
  if (size < kDiscardToZeroFrom || !DiscardPages(PointerTo(first_page), end_page - first_page)) {
    return ZeroSparsely(start, size);
  }
  ZeroSparsely(start, first_page - start);
  ZeroSparsely(end_page, start + size - end_page);
}

}  // namespace safealloc
