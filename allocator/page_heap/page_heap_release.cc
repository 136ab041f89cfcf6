// The part of the page heap that gives memory back and keeps its addresses.

#include <algorithm>

#include "allocator/page_heap/page_heap.h"

namespace safealloc {
namespace {

// Each hole in a mapping counts towards vm.max_map_count.
constexpr size_t kLeastHole = 256 * kKiB;
constexpr size_t kLeastPeakSlack = 4 * kMiB;

size_t LongestDirtyBytes(const PagePool& pool) {
  return pool.dirty().count() == 0 ? 0 : pool.dirty().Longest()->bytes();
}

}  // namespace

size_t PageHeap::Release(size_t bytes) {
  const LockGuard guard(lock_);
  return ReleaseLocked(bytes);
}

size_t PageHeap::ReleaseFromOneSpan(size_t bytes) {
  const LockGuard guard(lock_);
  return ReleaseLongest(bytes);
}

size_t PageHeap::ReleaseLocked(size_t bytes) {
  bytes = std::min(bytes, dirty_bytes());  // Other threads may free as fast as this releases.
  size_t released = 0;
  while (released < bytes) {
    const size_t step = ReleaseLongest(bytes - released);
    if (step == 0) break;
    released += step;
  }
  return released;
}

// Plain pages go before a huge page is broken up for as many.
size_t PageHeap::ReleaseLongest(size_t bytes) {
  const size_t dense = LongestDirtyBytes(dense_);
  if (dense >= kHugePageSize && dense > LongestDirtyBytes(plain_)) {
    if (const size_t released = ReleaseDense(bytes)) return released;
  }
  const size_t released = ReleasePlain(bytes);
  return released != 0 ? released : ReleaseDense(bytes);
}

size_t PageHeap::ReleasePlain(size_t bytes) {
  if (!ReserveSpanStructs()) return 0;
  Span* span = CarveUnits(plain_, plain_.dirty().Longest(), granule(), bytes);
  return span == nullptr ? 0 : Discard(plain_, span);
}

// The kernel goes on charging for all of a huge page until it is split, and would soon fill a hole
// in an advised region. So before a part goes, the advice is withdrawn and the page is split.
size_t PageHeap::ReleaseDense(size_t bytes) {
  while (ReserveSpanStructs()) {
    Span* longest = dense_.dirty().Longest();
    if (longest == nullptr) break;
    if (Span* whole = CarveUnits(dense_, longest, kHugePageSize, bytes)) {
      return Discard(dense_, whole);
    }
    if (advice_is_busy_) break;
    if (map_->dense_region(longest->start()).advice == DenseRegion::Advice::kHuge) {
      ChangeAdvice(longest->start(), DenseRegion::Advice::kWithdrawn);
      continue;
    }
    Span* part = CarveUnits(dense_, longest, granule(), longest->bytes());
    if (part == nullptr) break;
    advice_is_busy_ = true;
    Unlocked(lock_, [&] {
      system_->SplitHuge(part->start(), part->bytes());
      return true;
    });
    const size_t released = Discard(dense_, part);
    advice_is_busy_ = false;
    return released;
  }
  return 0;
}

size_t PageHeap::Discard(PagePool& pool, Span* span) {
  const size_t bytes = span->bytes();
  if (Unlocked(lock_, [&] { return system_->Discard(span->start(), bytes); })) {
    if (span->region == RegionKind::kDense) {
      map_->dense_region(span->start()).clean_bytes += static_cast<uint32_t>(bytes);
    }
    span->contents = Contents::kZeros;
    pool.Add(span, SpanState::kClean);
  } else {
    span->contents = Contents::kAnything;  // The kernel may have got part of the way.
    // Locked pages cannot be discarded, and one of them would keep a whole span resident.
    const bool may_unmap =
        bytes >= kLeastHole && (span->region != RegionKind::kDense ||
                                ChangeAdvice(span->start(), DenseRegion::Advice::kNone));
    if (!may_unmap || !Unmap(span)) {
      pool.Add(span, SpanState::kDirty);
      return 0;
    }
  }
  ++totals_.release_count;
  totals_.total_released_bytes += bytes;
  SetInUse(totals_.in_use_bytes);
  return bytes;
}

// Dirty pages that are too scattered for a request must not push the process far past the most that
// it has had in use. Each release here widens the allowance, so that a program whose holes keep
// moving settles down instead of faulting for ever.
void PageHeap::ReleaseAbovePeak() {
  const size_t peak = totals_.peak_in_use_bytes;
  size_t ceiling = peak + std::max(kLeastPeakSlack, peak / 16) + peak_allowance_;
  if (limit_ != 0) ceiling = std::min(ceiling, limit_);
  const size_t resident = totals_.in_use_bytes + dirty_bytes();
  if (resident <= ceiling) return;
  const size_t released = ReleaseLocked(resident - ceiling);
  peak_allowance_ = std::min(peak_allowance_ + released / 2, peak / 8 + kLargeHeap);
}

void PageHeap::ReleaseEarly(size_t freed_bytes, size_t least_span_bytes) {
  if (freed_bytes == 0 || keeps_freed_pages_.load(std::memory_order_relaxed)) return;
  size_t owed = early_.NoteFreed(freed_bytes, plain_.dirty().bytes(), totals_.in_use_bytes);
  while (owed != 0 && LongestDirtyBytes(plain_) >= least_span_bytes) {
    const size_t released = ReleasePlain(owed);
    if (released == 0) break;
    early_.NoteReleased(released);
    owed -= std::min(owed, released);
  }
}

// A program that cuts much off a block has said that it does not need that memory.
void PageHeap::ReleaseTail(Span* tail) {
  const size_t bytes = tail->bytes();
  if (bytes >= kLeastEarlyRelease && IsAligned(tail->start() | bytes, granule()) &&
      !keeps_freed_pages_.load(std::memory_order_relaxed)) {
    Discard(plain_, tail);
    return;
  }
  plain_.Add(tail, SpanState::kDirty);
  ReleaseEarly(bytes);
}

// False, with nothing changed, while another thread depends on the advice.
bool PageHeap::ChangeAdvice(uintptr_t address, DenseRegion::Advice advice) {
  DenseRegion& region = map_->dense_region(address);
  if (region.advice == advice) return true;
  if (advice_is_busy_) return false;
  advice_is_busy_ = true;
  Unlocked(lock_, [&] {
    return system_->AdviseHuge(DenseRegion::StartOf(address), DenseRegion::kBytes,
                               advice == DenseRegion::Advice::kHuge);
  });
  region.advice = advice;
  advice_is_busy_ = false;
  return true;
}

// Takes at least `bytes`, or all that there is, of the whole units at the end of a free span.
Span* PageHeap::CarveUnits(PagePool& pool, Span* span, size_t unit, size_t bytes) {
  if (span == nullptr) return nullptr;
  uintptr_t start = AlignUp(span->start(), unit);
  const uintptr_t end = AlignDown(span->end().address(), unit);
  if (start >= end) return nullptr;
  if (end - start > bytes) start = AlignDown(end - bytes, unit);
  return pool.Carve(span, PageId::Containing(start), PageCount::Covering(end - start));
}

}  // namespace safealloc
