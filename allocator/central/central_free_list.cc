#include "allocator/central/central_free_list.h"

#include <algorithm>
#include <bit>

#include "platform/base/store_order.h"

namespace safealloc {
namespace {

// Marks slots free up to the first that is not a used one of this span. Returns how many.
size_t MarkRun(Span& span, const uintptr_t* begin, const uintptr_t* end) {
  const uintptr_t first_slot = span.SlotAddress(0);
  const size_t extent = size_t{span.slot_count} * span.slot_size;
  const uint32_t reciprocal = span.slot_reciprocal;
  const uintptr_t* next = begin;
  for (; next != end && *next - first_slot < extent; ++next) {
    const size_t index = Span::SlotsIn(*next - first_slot, reciprocal);
    uint64_t& word = span.free_slots[index / 64];
    const uint64_t marked = word | uint64_t{1} << (index % 64);
    if (marked == word) [[unlikely]] {
      break;
    }
    word = marked;
  }
  return static_cast<size_t>(next - begin);
}

[[gnu::cold, gnu::noinline]] void AddListedTwice(uintptr_t slot, size_t size,
                                                 PendingErrors& errors) {
  errors.Add(Error{.kind = ErrorKind::kDoubleFree,
                   .evidence = Evidence::kListedTwice,
                   .address = slot,
                   .block = {.address = slot, .size = size, .freed = true}});
}

// Fills `slots` from its end, so that the lowest address is used first.
size_t TakeFromSpan(Span* span, absl::Span<uintptr_t> slots) {
  const size_t slot_size = span->slot_size;
  uintptr_t* next = slots.end();
  uintptr_t word_start = span->SlotAddress(0);
  for (uint64_t& word : span->free_slots) {
    uint64_t bits = word;
    for (; bits != 0 && next != slots.begin(); bits &= bits - 1) {
      *--next = word_start + static_cast<uint32_t>(std::countr_zero(bits)) * slot_size;
    }
    word = bits;
    if (next == slots.begin()) break;
    word_start += 64 * slot_size;
  }
  const auto count = static_cast<uint16_t>(slots.end() - next);
  span->free_count -= count;
  return count;
}

}  // namespace

CentralStats& CentralStats::operator+=(const CentralStats& other) {
  spans += other.spans;
  span_bytes += other.span_bytes;
  slots += other.slots;
  free_in_spans += other.free_in_spans;
  free_in_transfer += other.free_in_transfer;
  nonfull_spans += other.nonfull_spans;
  taken += other.taken;
  return *this;
}

size_t CentralFreeList::Take(absl::Span<uintptr_t> slots, Span*& unstamped) {
  const size_t count =
      transfer_count_ != 0 ? TakeTransfers(slots, false) : TakeFromSpans(slots, unstamped);
  totals_.taken += count;
  return count;
}

void CentralFreeList::EndStamping(Span* span, size_t stamped_count) {
  span->MarkStamped(stamped_count);
  span->stamping = false;
  filling_.PushFront(span);
  ++totals_.nonfull_spans;
}

size_t CentralFreeList::TransferCapacity(const ClassLayout& layout) {
  constexpr size_t kBatches = 16;
  return std::min(kBatches * layout.batch, kMiB / layout.slot_size);
}

bool CentralFreeList::PutInTransfers(absl::Span<const uintptr_t> slots, const ClassLayout& layout) {
  if (transfers_ == nullptr || transfer_count_ + slots.size() > TransferCapacity(layout)) {
    return false;
  }
  std::copy(slots.begin(), slots.end(), transfers_ + transfer_count_);
  OrderStores();
  transfer_count_ += static_cast<uint32_t>(slots.size());
  return true;
}

size_t CentralFreeList::TakeTransfers(absl::Span<uintptr_t> slots, bool only_idle) {
  const auto count = static_cast<uint32_t>(
      std::min<size_t>(slots.size(), only_idle ? idle_transfers_ : transfer_count_));
  transfer_count_ -= count;
  idle_transfers_ =
      only_idle ? idle_transfers_ - count : std::min(idle_transfers_, transfer_count_);
  std::copy_n(transfers_ + transfer_count_, count, slots.data());
  return count;
}

[[gnu::flatten]] absl::Span<uintptr_t> CentralFreeList::PutInSpans(
    absl::Span<uintptr_t> slots, uint8_t shard, const PageMap& map, const ClassLayout& layout,
    SpanList& emptied, PendingErrors& errors) {
  size_t others = 0;
  for (const uintptr_t* next = slots.begin(); next != slots.end();) {
    Span* span = map.SpanEnteredAt(PageId::Containing(*next));
    const bool fits = span->Is(SpanState::kSlots) && span->size_class == layout.size_class;
    if (fits && span->shard() != shard) {
      slots[others++] = *next++;
      continue;
    }
    const size_t marked = fits ? MarkRun(*span, next, slots.end()) : 0;
    if (marked == 0) [[unlikely]] {
      AddListedTwice(*next++, layout.slot_size, errors);
      continue;
    }
    next += marked;
    CountFreed(span, marked, emptied);
  }
  return {slots.data(), others};
}

CutOffPages CentralFreeList::CropNext(bool draining, SpanSource& source, const ClassLayout& layout,
                                      SpanList& emptied) {
  SpanList& spans = draining ? draining_ : filling_;
  Span* span = spans.front();
  if (span == nullptr) return {};
  if (span->free_count == span->slot_count) {
    RemoveSpan(span);
    emptied.PushBack(span);
    return {};
  }
  const size_t slots_before = span->slot_count;
  // The records of instrumented slots cannot be cut.
  const CutOffPages cut = layout.format == BlockFormat::kInstrumented
                              ? CutOffPages{}
                              : source.CropSlotSpan(span, layout);
  totals_.span_bytes -= cut.pages.bytes();
  totals_.slots -= slots_before - span->slot_count;
  totals_.free_in_spans -= slots_before - span->slot_count;
  spans.Remove(span);
  if (span->free_count != 0) {
    spans.PushBack(span);
  } else {
    span->draining = false;
    --totals_.nonfull_spans;
  }
  return cut;
}

void CentralFreeList::AddSpan(Span* span) {
  ++totals_.spans;
  totals_.span_bytes += span->bytes();
  totals_.slots += span->slot_count;
  totals_.free_in_spans += span->free_count;
  span->draining = span->stamping = false;
  if (span->free_count != 0) {
    filling_.PushFront(span);
    ++totals_.nonfull_spans;
  } else {
    ++totals_.taken;
  }
  span->Become(SpanState::kSlots);
}

void CentralFreeList::RemoveSpan(Span* span) {
  span->Become(SpanState::kInTransit);
  if (span->free_count != 0) {
    ListOf(*span).Remove(span);
    --totals_.nonfull_spans;
  }
  --totals_.spans;
  totals_.span_bytes -= span->bytes();
  totals_.slots -= span->slot_count;
  totals_.free_in_spans -= span->free_count;
}

CentralStats CentralFreeList::stats() const {
  CentralStats stats = totals_;
  stats.free_in_transfer = transfer_count_;
  return stats;
}

size_t CentralFreeList::TakeFromSpans(absl::Span<uintptr_t> slots, Span*& unstamped) {
  size_t unfilled = slots.size();
  while (unfilled != 0 && totals_.nonfull_spans != 0) {
    if (filling_.empty()) {
      // The newest to drain is likely the fullest.
      Span* revived = draining_.back();
      draining_.Remove(revived);
      revived->draining = false;
      filling_.PushFront(revived);
    }
    Span* span = filling_.front();
    unfilled -= TakeFromSpan(span, {slots.data(), unfilled});
    if (span->free_count != 0 && unfilled == 0) break;
    filling_.Remove(span);
    --totals_.nonfull_spans;
    if (span->free_count != 0) {
      span->stamping = true;
      unstamped = span;
      break;
    }
  }
  const size_t count = slots.size() - unfilled;
  totals_.free_in_spans -= count;
  if (unfilled != 0) std::copy_n(slots.data() + unfilled, count, slots.data());
  return count;
}

void CentralFreeList::CountFreed(Span* span, size_t count, SpanList& emptied) {
  totals_.free_in_spans += count;
  // At the back, so that more of its slots come free before any is used.
  if (span->free_count == 0) {
    filling_.PushBack(span);
    ++totals_.nonfull_spans;
  }
  span->free_count += count;
  if (span->stamping) return;
  if (span->free_count == span->slot_count) {
    RemoveSpan(span);
    emptied.PushBack(span);
  } else if (!span->draining && span->free_count >= span->slot_count - span->slot_count / 4) {
    filling_.Remove(span);
    span->draining = true;
    draining_.PushBack(span);
  }
}

}  // namespace safealloc
