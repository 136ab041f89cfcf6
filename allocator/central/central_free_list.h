// The free slots of one size class that no thread cache holds. Whole batches wait in a transfer
// array, to pass between threads by memcpy; the rest are bits in their spans, which is what hands
// them out in address order and catches a slot that is returned twice. One lock guards it, and is
// released before the page heap is called.
//
// A slot leaves one list before it joins another, so at no instant is it in two.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/types/span.h"
#include "allocator/central/class_layout.h"
#include "allocator/central/pending_errors.h"
#include "allocator/central/span_source.h"
#include "platform/threads/lock.h"

namespace safealloc {

struct CentralStats {
  size_t spans = 0;
  size_t span_bytes = 0;
  size_t slots = 0;
  size_t free_in_spans = 0;
  size_t free_in_transfer = 0;
  size_t nonfull_spans = 0;
  uint64_t taken = 0;  // Slots that have ever left.
};

class alignas(kCacheLineSize) CentralFreeList {
 public:
  void Start(SpanSource& source, const ClassLayout& layout) {
    source_ = &source;
    layout_ = &layout;
  }
  const ClassLayout& layout() const { return *layout_; }

  // Take and the two Puts never reach the OS, so a cache can hold its lock while slots move.

  // Fills the start of `slots`, the one to use first coming last. Returns how many: zero when the
  // list must grow first.
  size_t Take(absl::Span<uintptr_t> slots) ABSL_LOCKS_EXCLUDED(lock_);
  // For slots that are likely to be wanted again soon. It may reorder `slots`.
  [[nodiscard]] SpanList Put(absl::Span<uintptr_t> slots, PendingErrors& errors)
      ABSL_LOCKS_EXCLUDED(lock_);
  // For slots that are not, so that their spans can empty.
  [[nodiscard]] SpanList PutInSpans(absl::Span<uintptr_t> slots, PendingErrors& errors)
      ABSL_LOCKS_EXCLUDED(lock_);

  // Adds a span. False when memory has run out.
  bool Grow(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  // For the emptied spans that a Put returns.
  void DeleteSpans(SpanList emptied, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // EndWatch tells whether the slot was here at any time since WatchFor.
  void WatchFor(uintptr_t slot) ABSL_LOCKS_EXCLUDED(lock_);
  bool EndWatch() ABSL_LOCKS_EXCLUDED(lock_);

  // Moves to the spans what has waited in the transfer array since the previous call, or all.
  void FlushTransfers(bool all, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  CentralStats stats() ABSL_LOCKS_EXCLUDED(lock_);
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend struct LayoutAccess;

  absl::Span<uintptr_t> DropKeyless(absl::Span<uintptr_t> slots, PendingErrors& errors) const;
  size_t TakeFromSpans(absl::Span<uintptr_t> slots) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t TakeFromSpan(Span* span, absl::Span<uintptr_t> slots) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool PutInTransfers(absl::Span<const uintptr_t> slots) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  SpanList MarkFree(absl::Span<const uintptr_t> slots, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void AddSpan(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void RemoveSpan(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void NoteArrival(absl::Span<const uintptr_t> slots) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  Lock lock_;
  uint32_t transfer_count_ ABSL_GUARDED_BY(lock_) = 0;
  uint32_t idle_transfers_ ABSL_GUARDED_BY(lock_) = 0;  // The least count since the last flush.
  uintptr_t* transfers_ ABSL_GUARDED_BY(lock_) = nullptr;
  uintptr_t awaited_ ABSL_GUARDED_BY(lock_) = 0;  // The watched slot, until it is seen.
  SpanSource* source_ = nullptr;
  const ClassLayout* layout_ = nullptr;
  SpanList with_free_slots_ ABSL_GUARDED_BY(lock_);
  CentralStats totals_ ABSL_GUARDED_BY(lock_);
};

}  // namespace safealloc
