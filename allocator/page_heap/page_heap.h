// Owns the heap's address space, and hands it out as spans from two kinds of region:
//
//   plain  never has huge pages, so what the program does not touch stays out of memory
//   dense  has huge pages, and holds spans of small slots once there are very many of them
//
// One lock guards it all, and is released around every system call; the span concerned is
// kInTransit meanwhile.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>

#include "absl/base/thread_annotations.h"
#include "allocator/page_heap/early_release.h"
#include "allocator/page_heap/page_pool.h"
#include "allocator/page_heap/page_stock.h"
#include "allocator/page_heap/system_memory.h"
#include "platform/threads/growth_gate.h"
#include "platform/threads/lock.h"

namespace safealloc {

// A smaller heap gains little from huge pages, and gives no advice that a sandbox could object to.
inline constexpr size_t kLargeHeap = 64 * kMiB;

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

struct CutOffPages {
  PageId first;
  PageCount pages;
  RegionKind region = RegionKind::kPlain;
  bool dense = false;
};

class PageHeap {
 public:
  static constexpr size_t kNoHugePages = 0;

  // Dense spans get huge pages once `huge_pages_from` bytes of them are in use.
  void Start(PageMap& map, SystemMemory& system, size_t huge_pages_from) ABSL_LOCKS_EXCLUDED(lock_);
  // A forked child counts those bytes anew, since a huge page would cost it more than it writes.
  void ResetInChild() ABSL_NO_THREAD_SAFETY_ANALYSIS;

  // A span that is kInTransit and not yet in the page map, or null.
  Span* Allocate(const SpanRequest& request) ABSL_LOCKS_EXCLUDED(lock_);
  void Free(Span* span, Contents contents) ABSL_LOCKS_EXCLUDED(lock_);
  // The same for a stock. Supply adds spans, and up to this many structs; false when out of memory.
  bool Supply(SpanRequest request, size_t structs, Consignment& delivery)
      ABSL_LOCKS_EXCLUDED(lock_);
  void Free(Consignment& surplus) ABSL_LOCKS_EXCLUDED(lock_);

  // Grows a span over the free pages after it, to at least `least` and at most `most` pages.
  bool Extend(Span* span, PageCount least, PageCount most) ABSL_LOCKS_EXCLUDED(lock_);
  // Gives up the pages after the first `pages`.
  void Shorten(Span* span, PageCount pages) ABSL_LOCKS_EXCLUDED(lock_);
  // Takes back pages that their owner has already cut off its span.
  void FreeCutOff(const CutOffPages& cut) ABSL_LOCKS_EXCLUDED(lock_);
  // Moves the pages of `from` to the start of `to` without copying, and disposes of `from`. When
  // the result is kLostTarget it disposes of `to` instead.
  MoveResult Move(Span* from, Span* to) ABSL_LOCKS_EXCLUDED(lock_);

  // For memory that its owner maps itself, and wants listed and counted with the rest.
  Span* Adopt(PageId first, PageCount pages) ABSL_LOCKS_EXCLUDED(lock_);
  void Forget(Span* span) ABSL_LOCKS_EXCLUDED(lock_);

  // Gives back about this much dirty memory, longest spans first, and returns how much it did.
  size_t Release(size_t bytes) ABSL_LOCKS_EXCLUDED(lock_);
  // The same from one span, for a caller that watches the time.
  size_t ReleaseFromOneSpan(size_t bytes) ABSL_LOCKS_EXCLUDED(lock_);
  // Gives back the addresses too, of the free spans that are at least this long.
  void UnmapFreeSpans(size_t min_bytes, bool dirty_too) ABSL_LOCKS_EXCLUDED(lock_);
  // The dirty bytes that nothing has needed since the previous call.
  size_t TakeIdleBytes() ABSL_LOCKS_EXCLUDED(lock_);
  // Whether the pages of large blocks wait for Release, however many there are.
  void KeepFreedPages(bool keep) { keeps_freed_pages_.store(keep, std::memory_order_relaxed); }

  // Allocation fails when it would put more than this in use. Zero is no limit.
  void SetLimit(size_t bytes) ABSL_LOCKS_EXCLUDED(lock_);
  size_t limit() ABSL_LOCKS_EXCLUDED(lock_);

  PageHeapStats stats() ABSL_LOCKS_EXCLUDED(lock_);
  // Whether enough dirty memory waits that it is worth watching the clock for.
  bool has_surplus() const { return has_surplus_.load(std::memory_order_relaxed); }
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }
  std::array<GrowthGate*, 2> gates() { return {&region_gate_, &struct_gate_}; }

 private:
  friend struct LayoutAccess;

  // Choosing pages, in page_heap.cc.
  Span* AllocateLocked(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void CountInUse(Span* span, const SpanRequest& request, bool was_dirty)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t FreeLocked(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeDirty(SpanRequest request, bool huge) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeFreshPlain(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeCleanDense(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  PagePool& PoolOf(const Span& span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return span.region == RegionKind::kDense ? dense_ : plain_;
  }
  bool WantsHugePages() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool WithinLimit(PageCount added) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void SetInUse(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t dirty_bytes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return plain_.dirty().bytes() + dense_.dirty().bytes();
  }
  size_t clean_bytes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return plain_.clean().bytes() + dense_.clean().bytes();
  }
  // The smallest piece that is whole pages both for us and for the OS.
  size_t granule() const { return std::max(kPageSize, system_->page_size()); }

  // Getting addresses and giving them back, in page_heap_mapping.cc. Each may release the lock.
  // The OS has lately refused a mapping, so the program may need the addresses that it frees.
  bool ShortOfAddresses() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return shortage_periods_left_ != 0;
  }
  bool ReserveSpanStructs() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* Map(size_t bytes, size_t alignment, RegionKind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Grow(const SpanRequest& request, RegionKind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool GrowPlain(const SpanRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool GrowDense() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Unmap(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void UnmapLocked(size_t min_bytes, bool dirty_too) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void UnmapFrom(PagePool& pool, SpanState state, size_t min_bytes)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Giving memory back, in page_heap_release.cc. Each may release the lock.
  size_t ReleaseLocked(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t ReleaseLongest(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t ReleasePlain(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t ReleaseDense(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t Discard(PagePool& pool, Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReleaseAbovePeak() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReleaseTail(Span* tail) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReleaseEarly(size_t freed_bytes, size_t least_span_bytes = 0)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool ChangeAdvice(uintptr_t address, DenseRegion::Advice advice)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  static Span* CarveUnits(PagePool& pool, Span* span, size_t unit, size_t bytes);

  PagePool::Lists dense_lists_ ABSL_GUARDED_BY(lock_){};
  PagePool::Lists plain_lists_ ABSL_GUARDED_BY(lock_){};
  Lock lock_;
  GrowthGate region_gate_;
  GrowthGate struct_gate_;
  PageMap* map_ = nullptr;
  SystemMemory* system_ = nullptr;
  size_t huge_pages_from_ = kNoHugePages;
  bool needs_advice_to_opt_out_ = false;
  std::atomic<bool> has_surplus_ = false;
  std::atomic<bool> keeps_freed_pages_ = false;
  // A thread is changing a region's advice, or relies on it not to change.
  bool advice_is_busy_ ABSL_GUARDED_BY(lock_) = false;
  uint8_t shortage_periods_left_ ABSL_GUARDED_BY(lock_) = 0;  // Counted down by TakeIdleBytes.
  size_t limit_ ABSL_GUARDED_BY(lock_) = 0;
  size_t dense_bytes_ ABSL_GUARDED_BY(lock_) = 0;  // In use for dense requests, in any region.
  size_t inherited_dense_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t idle_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t peak_allowance_ ABSL_GUARDED_BY(lock_) = 0;
  EarlyRelease early_ ABSL_GUARDED_BY(lock_);
  PageHeapStats totals_ ABSL_GUARDED_BY(lock_);  // Without the figures that the lists give.
  SpanPool pool_ ABSL_GUARDED_BY(lock_);
  PagePool plain_ ABSL_GUARDED_BY(lock_);
  PagePool dense_ ABSL_GUARDED_BY(lock_);
};

}  // namespace safealloc
