// Owns the heap's address space, and hands it out as spans. Free spans are dirty or clean, coalesce
// with neighbours of their own kind, and the dirty are used first. One lock guards it all, and is
// released around every system call; the span concerned is kInTransit meanwhile.
#pragma once

#include <atomic>
#include <cstddef>

#include "absl/base/thread_annotations.h"
#include "allocator/page_heap/free_spans.h"
#include "allocator/page_heap/page_map.h"
#include "allocator/page_heap/span_pool.h"
#include "platform/threads/lock.h"

namespace safealloc {

struct SpanRequest {
  PageCount pages;
  size_t alignment = kPageSize;
  size_t lead = 0;  // The address that is aligned lies this many bytes, whole pages, into the span.
  bool dense = false;  // Nearly every page will be touched, so huge pages waste nothing.
};

struct PageHeapStats {
  size_t in_use_bytes = 0;
  size_t in_use_spans = 0;
  size_t peak_in_use_bytes = 0;
  size_t dirty_bytes = 0;
  size_t clean_bytes = 0;
  size_t free_spans = 0;
  size_t largest_free_bytes = 0;  // To within a sixteenth.
  size_t map_count = 0;
  size_t total_mapped_bytes = 0;
  size_t release_count = 0;
  size_t total_released_bytes = 0;
};

class PageHeap {
 public:
  void Start(PageMap& map, bool use_huge_pages);

  // A span that is kInTransit and not yet in the page map, or null.
  Span* Allocate(const SpanRequest& request) ABSL_LOCKS_EXCLUDED(lock_);
  void Free(Span* span, Contents contents) ABSL_LOCKS_EXCLUDED(lock_);

  // Grows a span over the free pages after it, to at least `least` and at most `most` pages.
  bool Extend(Span* span, PageCount least, PageCount most) ABSL_LOCKS_EXCLUDED(lock_);
  void Shorten(Span* span, PageCount pages) ABSL_LOCKS_EXCLUDED(lock_);
  // Moves the pages of `from` to the start of `to` without copying, and disposes of `from`. When
  // the result is kLostTarget it disposes of `to` instead.
  MoveResult Move(Span* from, Span* to, bool dense) ABSL_LOCKS_EXCLUDED(lock_);

  // For memory that its owner maps itself, and wants listed and counted with the rest.
  Span* Adopt(PageId first, PageCount pages) ABSL_LOCKS_EXCLUDED(lock_);
  void Forget(Span* span) ABSL_LOCKS_EXCLUDED(lock_);

  // Gives back about this much dirty memory, longest spans first, and returns how much it did.
  size_t Release(size_t bytes) ABSL_LOCKS_EXCLUDED(lock_);
  // Gives back the addresses too, of the free spans that are at least this long.
  void UnmapFreeSpans(size_t min_bytes, bool dirty_too) ABSL_LOCKS_EXCLUDED(lock_);
  // The dirty bytes that nothing has needed since the previous call.
  size_t TakeIdleBytes() ABSL_LOCKS_EXCLUDED(lock_);

  // Allocation fails when it would put more than this in use. Zero is no limit.
  void SetLimit(size_t bytes) ABSL_LOCKS_EXCLUDED(lock_);
  size_t limit() ABSL_LOCKS_EXCLUDED(lock_);

  PageHeapStats stats() ABSL_LOCKS_EXCLUDED(lock_);
  // Whether enough dirty memory waits that it is worth watching the clock for.
  bool has_surplus() const { return has_surplus_.load(std::memory_order_relaxed); }
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend struct LayoutAccess;

  // Splitting and coalescing, in page_heap.cc.
  Span* TakeDirty(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeClean(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeHuge(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* Carve(Span* span, PageId first, PageCount pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* SplitOff(Span* span, PageCount kept) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Absorb(Span* span, PageCount pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* Coalesce(Span* span, SpanState state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void List(Span* span, SpanState state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Unlist(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* FreeSpanStartingAt(PageId page) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* FreeSpanEndingAt(PageId page) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool WithinLimit(PageCount added) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void SetInUse(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Dealing with the OS, in page_heap_os.cc. Each may release the lock for a while.
  // The OS has lately refused a mapping, so the program may need the addresses that it frees.
  bool ShortOfAddresses() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return shortage_periods_left_ != 0;
  }
  bool ReserveSpanStructs() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Grow(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool MapRegion(size_t bytes, size_t alignment) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t ReleaseLocked(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReleaseAbovePeak() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void UnmapLocked(size_t min_bytes, bool dirty_too) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* CarveOsPages(Span* span, size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool AdviseHuge(const Span& span) ABSL_LOCKS_EXCLUDED(lock_);
  void StopHugePagesAround(const Span& span);

  Lock lock_;
  PageMap* map_ = nullptr;
  bool use_huge_pages_ = false;
  std::atomic<bool> has_surplus_ = false;
  uint8_t shortage_periods_left_ ABSL_GUARDED_BY(lock_) = 0;  // Counted down by TakeIdleBytes.
  size_t limit_ ABSL_GUARDED_BY(lock_) = 0;
  size_t idle_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t peak_allowance_ ABSL_GUARDED_BY(lock_) = 0;
  PageHeapStats totals_ ABSL_GUARDED_BY(lock_);  // Without the figures that the lists give.
  SpanPool pool_ ABSL_GUARDED_BY(lock_);
  FreeSpans dirty_ ABSL_GUARDED_BY(lock_);
  FreeSpans clean_ ABSL_GUARDED_BY(lock_);
};

}  // namespace safealloc
