#include "allocator/central/central_free_list.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "allocator/central/slot.h"
#include "platform/base/store_order.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

constexpr size_t kTransferBatches = 16;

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

}  // namespace

size_t CentralFreeList::Take(absl::Span<uintptr_t> slots) {
  const LockGuard guard(lock_);
  if (transfer_count_ == 0) return TakeFromSpans(slots);
  const auto count = static_cast<uint32_t>(std::min<size_t>(slots.size(), transfer_count_));
  transfer_count_ -= count;
  totals_.taken += count;
  idle_transfers_ = std::min(idle_transfers_, transfer_count_);
  std::copy_n(transfers_ + transfer_count_, count, slots.data());
  return count;
}

SpanList CentralFreeList::Put(absl::Span<uintptr_t> slots, PendingErrors& errors) {
  slots = DropKeyless(slots, errors);
  const LockGuard guard(lock_);
  NoteArrival(slots);
  // With one thread there is no one to pass a batch to, and the spans put it back in order.
  if (MayHaveThreads() && PutInTransfers(slots)) return {};
  return MarkFree(slots, errors);
}

SpanList CentralFreeList::PutInSpans(absl::Span<uintptr_t> slots, PendingErrors& errors) {
  slots = DropKeyless(slots, errors);
  const LockGuard guard(lock_);
  NoteArrival(slots);
  return MarkFree(slots, errors);
}

bool CentralFreeList::Grow(PendingErrors& errors) {
  Span* span = source_->NewSlotSpan(*layout_, errors);
  if (span == nullptr) return false;
  source_->StampNextPage(span, *layout_);  // Takes the page fault without the lock.
  const size_t capacity = kTransferBatches * layout_->batch;
  const LockGuard guard(lock_);
  AddSpan(span);
  if (transfers_ == nullptr && MayHaveThreads()) {
    auto* array = Unlocked(lock_, [&] { return source_->metadata.New<uintptr_t>(capacity); });
    if (transfers_ == nullptr) std::swap(transfers_, array);
    source_->metadata.Delete(array, capacity);
  }
  return true;
}

void CentralFreeList::WatchFor(uintptr_t slot) {
  const LockGuard guard(lock_);
  // A live block keeps its span.
  const Span* span = source_->map.SpanEnteredAt(PageId::Containing(slot));
  const bool has_span = span->Is(SpanState::kSlots) && span->size_class == layout_->size_class &&
                        span->Contains(slot);
  awaited_ = has_span && !span->IsFree(span->SlotIndex(slot)) ? slot : 0;
  NoteArrival({transfers_, transfer_count_});
}

bool CentralFreeList::EndWatch() {
  const LockGuard guard(lock_);
  return std::exchange(awaited_, 0) == 0;
}

void CentralFreeList::NoteArrival(absl::Span<const uintptr_t> slots) {
  if (awaited_ != 0 && std::ranges::find(slots, awaited_) != slots.end()) [[unlikely]] {
    awaited_ = 0;
  }
}

void CentralFreeList::FlushTransfers(bool all, PendingErrors& errors) {
  SpanList emptied;
  {
    const LockGuard guard(lock_);
    const uint32_t count = all ? transfer_count_ : idle_transfers_;
    transfer_count_ -= count;
    idle_transfers_ = transfer_count_;
    OrderStores();
    emptied = MarkFree(DropKeyless({transfers_ + transfer_count_, count}, errors), errors);
  }
  DeleteSpans(emptied, errors);
}

CentralStats CentralFreeList::stats() {
  const LockGuard guard(lock_);
  CentralStats stats = totals_;
  stats.free_in_transfer = transfer_count_;
  return stats;
}

// A slot without its key was written while free, or is the second copy of one that is live again.
absl::Span<uintptr_t> CentralFreeList::DropKeyless(absl::Span<uintptr_t> slots,
                                                   PendingErrors& errors) const {
  const uint64_t secret = layout_->secret;
  // With no branch, the loads of many cold keys overlap.
  uint64_t damage = 0;
#pragma GCC unroll 4
  for (const uintptr_t slot : slots) {
    damage |= LoadAt<uint64_t>(slot + kKeyOffset) ^ FreeKey(slot, secret);
  }
  if (damage == 0) [[likely]] {
    return slots;
  }
  const auto* end = std::remove_if(slots.begin(), slots.end(), [&](uintptr_t slot) {
    if (HasFreeKey(slot, secret)) return false;
    errors.Add(MissingKeyError(source_->map, slot, layout_->slot_size, secret));
    return true;
  });
  return {slots.data(), static_cast<size_t>(end - slots.begin())};
}

// Fills `slots` from its end, so that the lowest address is used first.
size_t CentralFreeList::TakeFromSpans(absl::Span<uintptr_t> slots) {
  size_t unfilled = slots.size();
  while (unfilled != 0 && !with_free_slots_.empty()) {
    Span* span = with_free_slots_.front();
    const size_t taken = TakeFromSpan(span, {slots.data(), unfilled});
    unfilled -= taken;
    if (span->free_count == 0) {
      with_free_slots_.Remove(span);
      --totals_.nonfull_spans;
    } else if (unfilled != 0) {
      source_->StampNextPage(span, *layout_);
    }
  }
  const size_t count = slots.size() - unfilled;
  totals_.free_in_spans -= count;
  totals_.taken += count;
  if (unfilled != 0) std::copy_n(slots.data() + unfilled, count, slots.data());
  return count;
}

size_t CentralFreeList::TakeFromSpan(Span* span, absl::Span<uintptr_t> slots) {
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

bool CentralFreeList::PutInTransfers(absl::Span<const uintptr_t> slots) {
  const size_t capacity = kTransferBatches * layout_->batch;
  if (transfers_ == nullptr || transfer_count_ + slots.size() > capacity) return false;
  std::copy(slots.begin(), slots.end(), transfers_ + transfer_count_);
  OrderStores();
  transfer_count_ += static_cast<uint32_t>(slots.size());
  return true;
}

// Returns the spans that are now wholly free, taken off the list.
SpanList CentralFreeList::MarkFree(absl::Span<const uintptr_t> slots, PendingErrors& errors) {
  SpanList emptied;
  const uintptr_t* next = slots.begin();
  while (next != slots.end()) {
    Span* span = source_->map.SpanEnteredAt(PageId::Containing(*next));
    const bool ours = span->Is(SpanState::kSlots) && span->size_class == layout_->size_class;
    const size_t marked = ours ? MarkRun(*span, next, slots.end()) : 0;
    if (marked == 0) [[unlikely]] {
      AddListedTwice(*next++, layout_->slot_size, errors);
      continue;
    }
    next += marked;
    totals_.free_in_spans += marked;
    // At the back, so that more of its slots come free before any is used.
    if (span->free_count == 0) {
      with_free_slots_.PushBack(span);
      ++totals_.nonfull_spans;
    }
    span->free_count += marked;
    if (span->free_count == span->slot_count) {
      RemoveSpan(span);
      emptied.PushBack(span);
    }
  }
  return emptied;
}

void CentralFreeList::AddSpan(Span* span) {
  ++totals_.spans;
  totals_.span_bytes += span->bytes();
  totals_.slots += span->slot_count;
  totals_.free_in_spans += span->free_count;
  if (span->free_count != 0) {
    with_free_slots_.PushFront(span);
    ++totals_.nonfull_spans;
  }
  span->Become(SpanState::kSlots);
}

void CentralFreeList::RemoveSpan(Span* span) {
  span->Become(SpanState::kInTransit);
  with_free_slots_.Remove(span);
  --totals_.nonfull_spans;
  --totals_.spans;
  totals_.span_bytes -= span->bytes();
  totals_.slots -= span->slot_count;
  totals_.free_in_spans -= span->free_count;
}

void CentralFreeList::DeleteSpans(SpanList emptied, PendingErrors& errors) {
  while (Span* span = emptied.front()) {
    emptied.Remove(span);
    if (source_->DeleteSlotSpan(span, *layout_, errors)) continue;
    const LockGuard guard(lock_);
    AddSpan(span);
  }
}

}  // namespace safealloc
