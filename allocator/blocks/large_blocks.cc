#include "allocator/blocks/large_blocks.h"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "allocator/heap/heap.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "debug/blocks/patterns.h"
#include "debug/recorders/heap_profile.h"

namespace safealloc {
namespace {

// Beyond this, dropping the pages is cheaper than clearing memory that may never be read.
constexpr size_t kDiscardToZeroFrom = 128 * kMiB;
constexpr size_t kMaxDenseCredit = kGiB;

// Huge pages make a fully used block much faster and a sparse one much larger, and a request does
// not say which it is. So fresh blocks get them only on credit, earned by earlier fresh blocks that
// turned out dense. That bounds the waste by memory that the program has really used.
constinit std::atomic<size_t> dense_credit = 0;

void LearnFrom(const Span& span, uintptr_t block) {
  if (span.contents != Contents::kZeros) return;
  const size_t credit = dense_credit.load(std::memory_order_relaxed);
  const bool dense = LooksDense(block, span.end().address() - block);
  dense_credit.store(dense ? std::min(credit + 4 * span.bytes(), kMaxDenseCredit) : credit / 2,
                     std::memory_order_relaxed);
}

// For a block that ends without being released.
void DeleteRecord(Heap& heap, BlockRecord* record) {
  if (record != nullptr && record->shape().sampled) UncountSample(*record, record->shape().size);
  heap.source().metadata.Delete(record);
}

}  // namespace

Span* NewLargeSpan(Heap& heap, size_t bytes, size_t offset, bool instrumented,
                   const Placement& placement) {
  const size_t credit = dense_credit.load(std::memory_order_relaxed);
  const bool on_credit = !placement.zero && credit >= bytes;
  const bool page_aligned = placement.alignment >= kPageSize;
  const SpanRequest request = {.pages = PageCount::Covering(bytes + placement.headroom),
                               .alignment = std::max(placement.alignment, kPageSize),
                               .lead = page_aligned ? offset : 0,
                               .dense = placement.dense || on_credit};
  DoUpkeepIfDue(heap);
  PendingErrors errors(placement.call);
  Span* span = heap.source().NewLargeSpan(request, instrumented, errors);
  if (span == nullptr) return nullptr;
  span->slot_size = static_cast<uint32_t>(PageCount::Covering(bytes).value);
  CountLargeAllocation(span->bytes());
  if (on_credit && span->contents == Contents::kZeros) {
    dense_credit.store(credit - bytes, std::memory_order_relaxed);
  }
  return span;
}

void DeleteLargeSpan(Heap& heap, Span* span, uintptr_t block, Contents contents) {
  LearnFrom(*span, block);
  heap.source().DeleteLargeSpan(span, block, contents);
  DoUpkeepIfDue(heap);
}

bool ResizeLargeSpan(Heap& heap, Span* span, size_t bytes, size_t headroom) {
  const PageCount pages = PageCount::Covering(bytes);
  const size_t old_bytes = span->bytes();
  if (pages > span->pages) {
    if (!heap.pages().Extend(span, pages, PageCount::Covering(bytes + headroom))) return false;
  } else if (pages.value < span->pages.value / 2) {
    heap.pages().Shorten(span, pages);
  }
  span->slot_size = static_cast<uint32_t>(pages.value);
  if (span->bytes() == old_bytes) return true;
  heap.map().EnterLarge(span);
  CountLargeRelease(old_bytes);
  CountLargeAllocation(span->bytes());
  return true;
}

MoveResult MoveLargeBlock(Heap& heap, const LiveBlock& from, const Slot& to, bool dense) {
  // The move replaces all of the target's pages, and with them its guards.
  const size_t new_size = to.record != nullptr ? to.record->shape().size : 0;
  from.slot.span->Become(SpanState::kInTransit);
  to.span->Become(SpanState::kInTransit);
  heap.source().MarkFreedBlock(from.address);
  const MoveResult result = heap.pages().Move(from.slot.span, to.span, dense);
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
  if (size >= kDiscardToZeroFrom) {
    const uintptr_t first_page = AlignUp(start, OsPageSize());
    const uintptr_t end_page = AlignDown(start + size, OsPageSize());
    if (DiscardPages(PointerTo(first_page), end_page - first_page)) {
      std::memset(PointerTo(start), 0, first_page - start);
      std::memset(PointerTo(end_page), 0, start + size - end_page);
      return;
    }
  }
  std::memset(PointerTo(start), 0, size);
}

bool LooksDense(uintptr_t start, size_t size) {
  constexpr size_t kProbeBytes = 4 * kCacheLineSize;
  if (size < kMaxSlotSize) return false;
  const auto written = [&](size_t eighths) {
    const auto* bytes = PointerTo<const uint8_t>(AlignDown(start + size / 8 * eighths, kPageSize));
    return std::any_of(bytes, bytes + kProbeBytes, [](uint8_t byte) { return byte != 0; });
  };
  return written(5) && written(2);
}

}  // namespace safealloc
