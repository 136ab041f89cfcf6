#include "allocator/page_heap/page_heap.h"

#include <algorithm>
#include <utility>

namespace safealloc {
namespace {

// A smaller heap gains little, and gives no advice that a sandbox could object to.
constexpr size_t kHugePagesFrom = 64 * kMiB;
constexpr size_t kLeastSurplus = 8 * kMiB;

PageId AlignedStart(const Span& span, const SpanRequest& request) {
  return PageId::Containing(AlignUp(span.start() + request.lead, request.alignment) - request.lead);
}

Span* FindFitting(const FreeSpans& spans, const SpanRequest& request) {
  Span* span = spans.Find(request.pages);
  if (span == nullptr || AlignedStart(*span, request) + request.pages <= span->end()) return span;
  return spans.Find(request.pages + PageCount::Covering(request.alignment) - kOnePage);
}

// Filled pages stay apart, since their fill is verified when they are reused.
bool CanJoin(const Span* neighbour, const Span& span, SpanState state) {
  return neighbour != nullptr && neighbour->Is(state) &&
         (neighbour->contents == Contents::kFreeFill) == (span.contents == Contents::kFreeFill);
}

Contents Joined(Contents a, Contents b) { return a == b ? a : Contents::kAnything; }

bool IsFree(const Span* span) {
  return span != nullptr && (span->Is(SpanState::kDirty) || span->Is(SpanState::kClean));
}

}  // namespace

void PageHeap::Start(PageMap& map, bool use_huge_pages) {
  map_ = &map;
  use_huge_pages_ = use_huge_pages;
}

Span* PageHeap::Allocate(const SpanRequest& request) {
  const LockGuard guard(lock_);
  if (!WithinLimit(request.pages) || !ReserveSpanStructs()) return nullptr;
  Span* span = TakeDirty(request);
  const bool was_dirty = span != nullptr;
  if (span == nullptr && request.dense) span = TakeHuge(request);
  if (span == nullptr) span = TakeClean(request);
  if (span == nullptr) return nullptr;
  if (!WithinLimit(request.pages)) {  // Another thread got there while the lock was released.
    Coalesce(span, SpanState::kDirty);
    return nullptr;
  }
  ++totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes + span->bytes());
  if (!was_dirty) ReleaseAbovePeak();
  return span;
}

void PageHeap::Free(Span* span, Contents contents) {
  const LockGuard guard(lock_);
  const size_t bytes = span->bytes();
  span->contents = contents;
  Coalesce(span, SpanState::kDirty);
  --totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes - bytes);
  if (ShortOfAddresses()) UnmapLocked(kHugePageSize, true);
}

bool PageHeap::Extend(Span* span, PageCount least, PageCount most) {
  const LockGuard guard(lock_);
  if (!ReserveSpanStructs()) return false;
  // Dirty and clean spans alternate, so two neighbours are nearly always all that there is.
  PageCount reach = span->pages;
  for (int neighbours = 0; neighbours < 2 && reach < most; ++neighbours) {
    const Span* next = FreeSpanStartingAt(span->first + reach);
    if (next == nullptr) break;
    reach = reach + next->pages;
  }
  const PageCount added = std::min(reach, most) - span->pages;
  if (reach < least || !WithinLimit(added)) return false;
  Absorb(span, added);
  SetInUse(totals_.in_use_bytes + added.bytes());
  return true;
}

void PageHeap::Shorten(Span* span, PageCount pages) {
  const LockGuard guard(lock_);
  if (!ReserveSpanStructs()) return;
  span->contents = Contents::kAnything;
  Span* tail = SplitOff(span, pages);
  const size_t bytes = tail->bytes();
  Coalesce(tail, SpanState::kDirty);
  SetInUse(totals_.in_use_bytes - bytes);
}

Span* PageHeap::Adopt(PageId first, PageCount pages) {
  if (!map_->Cover(first, pages)) return nullptr;
  const LockGuard guard(lock_);
  if (!ReserveSpanStructs() || !WithinLimit(pages)) return nullptr;
  ++totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes + pages.bytes());
  return pool_.New(first, pages, Contents::kZeros);
}

void PageHeap::Forget(Span* span) {
  const LockGuard guard(lock_);
  --totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes - span->bytes());
  pool_.Delete(span);
}

size_t PageHeap::TakeIdleBytes() {
  const LockGuard guard(lock_);
  if (ShortOfAddresses()) --shortage_periods_left_;
  return std::exchange(idle_bytes_, dirty_.bytes());
}

void PageHeap::SetLimit(size_t bytes) {
  const LockGuard guard(lock_);
  limit_ = bytes;
}

size_t PageHeap::limit() {
  const LockGuard guard(lock_);
  return limit_;
}

PageHeapStats PageHeap::stats() {
  const LockGuard guard(lock_);
  PageHeapStats stats = totals_;
  stats.dirty_bytes = dirty_.bytes();
  stats.clean_bytes = clean_.bytes();
  stats.free_spans = dirty_.count() + clean_.count();
  for (const Span* longest : {dirty_.Longest(), clean_.Longest()}) {
    if (longest == nullptr) continue;
    stats.largest_free_bytes = std::max(stats.largest_free_bytes, longest->bytes());
  }
  return stats;
}

Span* PageHeap::TakeDirty(const SpanRequest& request) {
  if (Span* span = FindFitting(dirty_, request)) {
    return Carve(span, AlignedStart(*span, request), request.pages);
  }
  // Mostly dirty is better than all clean.
  Span* longest = dirty_.Longest();
  if (longest == nullptr || longest->contents == Contents::kFreeFill ||
      longest->pages >= request.pages || longest->pages + longest->pages < request.pages ||
      AlignedStart(*longest, request) != longest->first) {
    return nullptr;
  }
  const Span* next = FreeSpanStartingAt(longest->end());
  if (next == nullptr || longest->pages + next->pages < request.pages) return nullptr;
  Unlist(longest);
  Absorb(longest, request.pages - longest->pages);
  return longest;
}

Span* PageHeap::TakeClean(const SpanRequest& request) {
  while (ReserveSpanStructs()) {
    if (Span* span = FindFitting(clean_, request)) {
      return Carve(span, AlignedStart(*span, request), request.pages);
    }
    if (!Grow(request)) break;
  }
  return nullptr;
}

// Starts on a fresh huge page. What a short request leaves of it is resident, and so is dirty.
Span* PageHeap::TakeHuge(const SpanRequest& request) {
  if (!use_huge_pages_ || ShortOfAddresses() || request.lead != 0 ||
      totals_.in_use_bytes + request.pages.bytes() < kHugePagesFrom) {
    return nullptr;
  }
  Span* span = TakeClean({.pages = std::max(request.pages, PageCount::Covering(kHugePageSize)),
                          .alignment = std::max(request.alignment, kHugePageSize)});
  if (span == nullptr) return nullptr;
  Unlocked(lock_, [&] { return AdviseHuge(*span); });
  if (span->pages == request.pages) return span;
  if (!ReserveSpanStructs()) {
    Coalesce(span, SpanState::kDirty);
    return nullptr;
  }
  Coalesce(SplitOff(span, request.pages), SpanState::kDirty);
  return span;
}

// Takes a range out of a free span, and leaves the rest free.
Span* PageHeap::Carve(Span* span, PageId first, PageCount pages) {
  const SpanState state = span->state;
  Unlist(span);
  if (first != span->first) {
    Span* before = span;
    span = SplitOff(before, first - before->first);
    List(before, state);
  }
  if (pages != span->pages) List(SplitOff(span, pages), state);
  return span;
}

Span* PageHeap::SplitOff(Span* span, PageCount kept) {
  Span* rest = pool_.New(span->first + kept, span->pages - kept, span->contents);
  span->pages = kept;
  return rest;
}

// Adds to `span` this many of the free pages that follow it.
void PageHeap::Absorb(Span* span, PageCount pages) {
  for (const PageId end = span->end() + pages; span->end() < end;) {
    Span* next = FreeSpanStartingAt(span->end());
    next = Carve(next, next->first, std::min(next->pages, end - next->first));
    const PageCount added = next->pages;
    span->contents = Joined(span->contents, next->contents);
    pool_.Delete(next);
    span->pages = span->pages + added;
  }
}

Span* PageHeap::Coalesce(Span* span, SpanState state) {
  span->Become(SpanState::kInTransit);
  for (Span* neighbour : {FreeSpanEndingAt(span->first), FreeSpanStartingAt(span->end())}) {
    if (!CanJoin(neighbour, *span, state)) continue;
    Unlist(neighbour);
    span->first = std::min(span->first, neighbour->first);
    span->pages = span->pages + neighbour->pages;
    span->contents = Joined(span->contents, neighbour->contents);
    pool_.Delete(neighbour);
  }
  List(span, state);
  return span;
}

void PageHeap::List(Span* span, SpanState state) {
  map_->Enter(span->first, span);
  map_->Enter(span->end() - kOnePage, span);
  (state == SpanState::kDirty ? dirty_ : clean_).Add(span);
  span->Become(state);
}

void PageHeap::Unlist(Span* span) {
  FreeSpans& spans = span->Is(SpanState::kDirty) ? dirty_ : clean_;
  span->Become(SpanState::kInTransit);
  spans.Remove(span);
}

Span* PageHeap::FreeSpanStartingAt(PageId page) const {
  Span* span = map_->SpanEnteredAt(page);
  return IsFree(span) && span->first == page ? span : nullptr;
}

Span* PageHeap::FreeSpanEndingAt(PageId page) const {
  Span* span = map_->SpanEnteredAt(page - kOnePage);
  return IsFree(span) && span->end() == page ? span : nullptr;
}

bool PageHeap::WithinLimit(PageCount added) const {
  return limit_ == 0 || totals_.in_use_bytes + added.bytes() <= limit_;
}

// Also brings up to date what follows from the bytes in use and the dirty bytes.
void PageHeap::SetInUse(size_t bytes) {
  totals_.in_use_bytes = bytes;
  totals_.peak_in_use_bytes = std::max(totals_.peak_in_use_bytes, bytes);
  idle_bytes_ = std::min(idle_bytes_, dirty_.bytes());
  has_surplus_.store(dirty_.bytes() > std::max(kLeastSurplus, bytes / 8),
                     std::memory_order_relaxed);
}

}  // namespace safealloc
