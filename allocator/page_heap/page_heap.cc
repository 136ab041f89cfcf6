#include "allocator/page_heap/page_heap.h"

#include <algorithm>
#include <utility>

namespace safealloc {
namespace {

constexpr size_t kLeastSurplus = 8 * kMiB;
// A dense span that could have huge pages takes only plain holes that no large block could use.
constexpr size_t kLongestPlainHole = 256 * kKiB;
// Dirty pages that wait in one stock may make another take fresh ones.
constexpr PageCount kMostExtraDirty = PageCount::Covering(kMiB);
constexpr size_t kLeastReleasedRun = 4 * kMiB;

}  // namespace

void PageHeap::Start(PageMap& map, SystemMemory& system, size_t huge_pages_from) {
  const LockGuard guard(lock_);
  map_ = &map;
  system_ = &system;
  huge_pages_from_ = huge_pages_from;
  plain_.Start(RegionKind::kPlain, plain_lists_, pool_, map);
  dense_.Start(RegionKind::kDense, dense_lists_, pool_, map);
  needs_advice_to_opt_out_ = huge_pages_from != kNoHugePages &&
                             Unlocked(lock_, [&] { return system.GivesHugePagesUnasked(); });
  if (!needs_advice_to_opt_out_) return;
  // A program enters its sandbox later than this, so the small heap gets all its advice now.
  system.OptOutByAdvice(true);
  if (Span* span = Map(kLargeHeap, kHugePageSize, RegionKind::kPlain)) {
    plain_.Add(span, SpanState::kClean);
  }
  system.OptOutByAdvice(false);
}

void PageHeap::ResetInChild() {
  inherited_dense_bytes_ = dense_bytes_;
  advice_is_busy_ = false;
  for (GrowthGate* gate : gates()) gate->ResetInChild();
}

Span* PageHeap::Allocate(const SpanRequest& request) {
  const LockGuard guard(lock_);
  return AllocateLocked(request);
}

void PageHeap::Free(Span* span, Contents contents) {
  span->contents = contents;
  const LockGuard guard(lock_);
  ReleaseEarly(FreeLocked(span));
}

bool PageHeap::Supply(SpanRequest request, size_t structs, Consignment& delivery) {
  const LockGuard guard(lock_);
  // Near a limit, pages in one stock would be missed by all others.
  if (ShortOfAddresses() || !WithinLimit(PageCount::Covering(limit_ / 2) + request.extra)) {
    request.extra = {};
  }
  if (!ReserveSpanStructs()) return false;
  pool_.Lend(structs, delivery.structs);
  Span* span = AllocateLocked(request);
  if (span == nullptr) {
    pool_.TakeBack(delivery.structs);
    return false;
  }
  delivery.spans.PushBack(span);
  // Where free pages lie scattered, several pieces make up the run.
  constexpr int kMostPieces = 8;
  PageCount missing = request.pages + std::min(request.extra, kMostExtraDirty);
  for (int pieces = 1; pieces < kMostPieces && span->pages + request.pages <= missing; ++pieces) {
    missing = missing - span->pages;
    request.extra = missing - request.pages;
    span = ReserveSpanStructs() ? TakeDirty(request, request.dense && WantsHugePages()) : nullptr;
    if (span == nullptr) break;
    CountInUse(span, request, true);
    delivery.spans.PushBack(span);
  }
  return true;
}

void PageHeap::Free(Consignment& surplus) {
  // So that a thread which drops much does not keep others waiting.
  constexpr int kSpansPerHold = 16;
  size_t least_released = 0;
  for (const Span* span = surplus.spans.front(); span != nullptr; span = span->next) {
    // Many threads' spans lie mixed. Each release takes the lock, so these wait until they join.
    if (span->shard() != 0) least_released = kLeastReleasedRun;
    // The cache misses of joining are better taken without the lock.
    __builtin_prefetch(map_->SpanEnteredAt(span->first - kOnePage), 1);
    __builtin_prefetch(map_->SpanEnteredAt(span->end()), 1);
  }
  size_t early_bytes = 0;
  while (!surplus.empty()) {
    const LockGuard guard(lock_);
    pool_.TakeBack(surplus.structs);
    for (int count = 0; count < kSpansPerHold && !surplus.spans.empty(); ++count) {
      Span* span = surplus.spans.front();
      surplus.spans.Remove(span);
      early_bytes += FreeLocked(span);
    }
    if (surplus.empty()) ReleaseEarly(early_bytes, least_released);
  }
}

Span* PageHeap::AllocateLocked(const SpanRequest& request) {
  if (!WithinLimit(request.pages) || !ReserveSpanStructs()) return nullptr;
  const bool huge = request.dense && WantsHugePages();
  Span* span = TakeDirty(request, huge);
  const bool was_dirty = span != nullptr;
  if (span == nullptr && huge) span = TakeCleanDense(request);
  if (span == nullptr) span = TakeFreshPlain(request);
  if (span == nullptr) return nullptr;
  if (!WithinLimit(span->pages)) {  // Another thread got there while the lock was released.
    PoolOf(*span).Add(span, SpanState::kDirty);
    return nullptr;
  }
  CountInUse(span, request, was_dirty);
  if (!was_dirty) ReleaseAbovePeak();
  return span;
}

void PageHeap::CountInUse(Span* span, const SpanRequest& request, bool was_dirty) {
  if (was_dirty && !request.dense) early_.NoteReused(span->bytes());
  span->dense = request.dense;
  if (request.dense) dense_bytes_ += span->bytes();
  ++totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes + span->bytes());
}

// Returns the bytes for ReleaseEarly.
size_t PageHeap::FreeLocked(Span* span) {
  const size_t bytes = span->bytes();
  const bool is_clean = span->IsUntouched();
  // Filled pages stay, since their fill is still to be verified.
  const bool may_go_early = !is_clean && !span->dense && span->region == RegionKind::kPlain &&
                            span->contents != Contents::kFreeFill;
  if (span->dense) dense_bytes_ -= bytes;
  inherited_dense_bytes_ = std::min(inherited_dense_bytes_, dense_bytes_);
  PoolOf(*span).Add(span, is_clean ? SpanState::kClean : SpanState::kDirty);
  --totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes - bytes);
  if (ShortOfAddresses()) UnmapLocked(kHugePageSize, true);
  return may_go_early ? bytes : 0;
}

bool PageHeap::Extend(Span* span, PageCount least, PageCount most) {
  const LockGuard guard(lock_);
  if (span->region != RegionKind::kPlain || !ReserveSpanStructs()) return false;
  const PageCount added = plain_.FreePagesAfter(*span, most - span->pages);
  if (span->pages + added < least || !WithinLimit(added)) return false;
  const size_t clean_before = plain_.clean().bytes();
  plain_.Absorb(span, added);
  early_.NoteFreshPages(clean_before - plain_.clean().bytes());
  SetInUse(totals_.in_use_bytes + added.bytes());
  return true;
}

void PageHeap::Shorten(Span* span, PageCount pages) {
  const LockGuard guard(lock_);
  if (pages >= span->pages || !ReserveSpanStructs()) return;
  span->contents = Contents::kAnything;
  Span* tail = plain_.SplitOff(span, pages);
  SetInUse(totals_.in_use_bytes - tail->bytes());
  ReleaseTail(tail);
}

void PageHeap::FreeCutOff(const CutOffPages& cut) {
  const LockGuard guard(lock_);
  if (!ReserveSpanStructs()) return;
  Span* span = pool_.New(cut.first, cut.pages, Contents::kAnything, cut.region);
  if (cut.dense) dense_bytes_ -= cut.pages.bytes();
  inherited_dense_bytes_ = std::min(inherited_dense_bytes_, dense_bytes_);
  PoolOf(*span).Add(span, SpanState::kDirty);
  SetInUse(totals_.in_use_bytes - cut.pages.bytes());
}

Span* PageHeap::Adopt(PageId first, PageCount pages) {
  if (!map_->Cover(first, pages)) return nullptr;
  const LockGuard guard(lock_);
  if (!ReserveSpanStructs() || !WithinLimit(pages)) return nullptr;
  ++totals_.in_use_spans;
  SetInUse(totals_.in_use_bytes + pages.bytes());
  return pool_.New(first, pages, Contents::kZeros, RegionKind::kPlain);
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
  early_.Fade(idle_bytes_);
  return std::exchange(idle_bytes_, dirty_bytes());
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
  stats.dirty_bytes = dirty_bytes();
  stats.clean_bytes = clean_bytes();
  for (const FreeSpans* spans :
       {&plain_.dirty(), &plain_.clean(), &dense_.dirty(), &dense_.clean()}) {
    if (spans->count() == 0) continue;
    stats.free_spans += spans->count();
    stats.largest_free_bytes = std::max(stats.largest_free_bytes, spans->Longest()->bytes());
  }
  return stats;
}

Span* PageHeap::TakeDirty(SpanRequest request, bool huge) {
  request.extra = std::min(request.extra, kMostExtraDirty);
  if (huge) {
    if (Span* span = dense_.Take(request, SpanState::kDirty)) return span;
    Span* hole = plain_.dirty().Find(request.pages);
    const bool is_short = hole != nullptr && hole->bytes() <= kLongestPlainHole;
    return is_short ? plain_.Take(request, SpanState::kDirty) : nullptr;
  }
  if (Span* span = plain_.Take(request, SpanState::kDirty)) return span;
  return request.dense && dense_.dirty().count() != 0 ? dense_.Take(request, SpanState::kDirty)
                                                      : nullptr;
}

Span* PageHeap::TakeFreshPlain(const SpanRequest& request) {
  early_.NoteFreshPages((request.pages + request.extra).bytes());
  while (ReserveSpanStructs()) {
    if (Span* span = plain_.TakeMostlyDirty(request)) return span;
    if (Span* span = plain_.Take(request, SpanState::kClean)) return span;
    if (!Grow(request, RegionKind::kPlain)) break;
  }
  return nullptr;
}

// A huge page is resident from its first touch, so what the request leaves of one is dirty.
Span* PageHeap::TakeCleanDense(const SpanRequest& request) {
  while (ReserveSpanStructs()) {
    Span* found = dense_.clean().Find(request.pages);
    if (found == nullptr) {
      if (!Grow(request, RegionKind::kDense)) break;
      continue;
    }
    DenseRegion& region = map_->dense_region(found->start());
    if (region.advice == DenseRegion::Advice::kWithdrawn && region.HasNoHoles() &&
        ChangeAdvice(found->start(), DenseRegion::Advice::kHuge)) {
      continue;
    }
    const PageCount pages = std::min(found->pages, request.pages + request.extra);
    PageId end = found->first + pages;
    if (region.advice == DenseRegion::Advice::kHuge) {
      end = std::min(found->end(), PageId::Containing(AlignUp(end.address(), kHugePageSize)));
    }
    Span* span = dense_.Carve(found, found->first, end - found->first);
    region.clean_bytes -= static_cast<uint32_t>(span->bytes());
    if (span->pages != pages) dense_.Add(dense_.SplitOff(span, pages), SpanState::kDirty);
    return span;
  }
  return nullptr;
}

bool PageHeap::WantsHugePages() const {
  return huge_pages_from_ != kNoHugePages && !ShortOfAddresses() &&
         dense_bytes_ - inherited_dense_bytes_ >= huge_pages_from_;
}

bool PageHeap::WithinLimit(PageCount added) const {
  return limit_ == 0 || totals_.in_use_bytes + added.bytes() <= limit_;
}

// Also brings up to date what follows from the bytes in use and the dirty bytes.
void PageHeap::SetInUse(size_t bytes) {
  totals_.in_use_bytes = bytes;
  totals_.peak_in_use_bytes = std::max(totals_.peak_in_use_bytes, bytes);
  idle_bytes_ = std::min(idle_bytes_, dirty_bytes());
  early_.NoteDirtyBytes(plain_.dirty().bytes());
  const bool surplus = dirty_bytes() > std::max(kLeastSurplus, bytes / 8);
  if (surplus != has_surplus()) has_surplus_.store(surplus, std::memory_order_relaxed);
}

}  // namespace safealloc
