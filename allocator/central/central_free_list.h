// One shard's free slots of one size class that no thread cache holds. Whole batches wait in a
// transfer array, to pass between threads by memcpy; the rest are bits in their spans, which is
// what hands them out in address order and catches a slot that is returned twice. Its shard's lock
// guards it, and all zeros is an empty one.
//
// A slot leaves one list before it joins another, so at no instant is it in two.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"
#include "allocator/central/class_layout.h"
#include "allocator/central/pending_errors.h"
#include "allocator/central/span_source.h"

namespace safealloc {

struct CentralStats {
  size_t spans = 0;
  size_t span_bytes = 0;
  size_t slots = 0;
  size_t free_in_spans = 0;
  size_t free_in_transfer = 0;
  size_t nonfull_spans = 0;
  uint64_t taken = 0;  // Slots that have ever left.

  CentralStats& operator+=(const CentralStats& other);
};

class CentralFreeList {
 public:
  // Fills the start of `slots`, the one to use first coming last, and returns how many. When it
  // comes to slots that have no keys yet, it stops and sets their span aside in `unstamped`. The
  // caller writes the keys with the lock released, and then calls EndStamping.
  size_t Take(absl::Span<uintptr_t> slots, Span*& unstamped);
  void EndStamping(Span* span, size_t stamped_count);

  static size_t TransferCapacity(const ClassLayout& layout);
  uintptr_t*& transfer_array() { return transfers_; }
  absl::Span<const uintptr_t> transfers() const { return {transfers_, transfer_count_}; }
  // For slots of any shard. False when they do not fit.
  bool PutInTransfers(absl::Span<const uintptr_t> slots, const ClassLayout& layout);
  // Takes transfers that have waited since RestartIdleCount, or any, and returns how many.
  size_t TakeTransfers(absl::Span<uintptr_t> slots, bool only_idle);
  void RestartIdleCount() { idle_transfers_ = transfer_count_; }

  // Marks free the slots whose spans are this shard's, and moves spans that are now wholly free to
  // `emptied`. Returns the other slots, gathered at the start.
  absl::Span<uintptr_t> PutInSpans(absl::Span<uintptr_t> slots, uint8_t shard, const PageMap& map,
                                   const ClassLayout& layout, SpanList& emptied,
                                   PendingErrors& errors);

  // Crops the span that has waited longest in one of the two lists, and sends it to the back. One
  // that was added and then not needed goes to `emptied`.
  CutOffPages CropNext(bool draining, SpanSource& source, const ClassLayout& layout,
                       SpanList& emptied);

  void AddSpan(Span* span);
  void RemoveSpan(Span* span);

  // Reading this needs no lock, and so may be out of date.
  bool SeemsEmpty() const { return !has_slots_.load(std::memory_order_relaxed); }
  void SetHasSlots(bool has_slots) { has_slots_.store(has_slots, std::memory_order_relaxed); }

  CentralStats stats() const;
  size_t free_in_spans() const { return totals_.free_in_spans; }

 private:
  friend struct LayoutAccess;

  size_t TakeFromSpans(absl::Span<uintptr_t> slots, Span*& unstamped);
  void CountFreed(Span* span, size_t count, SpanList& emptied);
  SpanList& ListOf(const Span& span) { return span.draining ? draining_ : filling_; }

  std::atomic<bool> has_slots_ = false;
  uint32_t transfer_count_ = 0;
  uint32_t idle_transfers_ = 0;  // The least count since RestartIdleCount.
  uintptr_t* transfers_ = nullptr;
  // The spans with free slots. Those that are mostly free are used last, so that they can empty.
  SpanList filling_;
  SpanList draining_;
  CentralStats totals_;
};

}  // namespace safealloc
