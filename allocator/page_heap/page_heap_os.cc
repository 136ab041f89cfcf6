// The half of the page heap that gets memory from the OS and gives it back.

#include <algorithm>

#include "allocator/page_heap/page_heap.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// The most that one step splits off, with the lock held throughout.
constexpr size_t kSpanStructsPerStep = 4;
constexpr size_t kSpanStructsPerCarve = 2;
constexpr size_t kLeastRegion = 4 * kMiB;
constexpr size_t kGreatestRegion = 64 * kMiB;
// Each hole in a mapping counts towards vm.max_map_count.
constexpr size_t kLeastHole = 256 * kKiB;
constexpr size_t kLeastPeakSlack = 4 * kMiB;
// Long enough for a program that was refused to finish freeing.
constexpr uint8_t kShortagePeriods = 30;

}  // namespace

bool PageHeap::ReserveSpanStructs() {
  while (pool_.available() < kSpanStructsPerStep) {
    const size_t bytes = pool_.NextChunkBytes();
    void* chunk = Unlocked(lock_, [=] { return MapMetadata(bytes); });
    if (chunk == nullptr) return false;
    pool_.AddChunk(chunk, bytes);
  }
  return true;
}

bool PageHeap::Grow(const SpanRequest& request) {
  const size_t needed = AlignUp(request.pages.bytes() + request.alignment - kPageSize, Granule());
  const size_t generous = std::clamp(totals_.in_use_bytes / 4, kLeastRegion, kGreatestRegion);
  if (!ShortOfAddresses() &&
      MapRegion(AlignUp(std::max(needed, generous), kHugePageSize), kHugePageSize)) {
    return true;
  }
  // A request far beyond what could be freed is refused for its size, not for lack of room.
  if (needed > dirty_.bytes() + clean_.bytes() + kGiB) return MapRegion(needed, Granule());
  if (!ShortOfAddresses()) shortage_periods_left_ = kShortagePeriods;
  if (MapRegion(needed, Granule())) return true;
  shortage_periods_left_ = kShortagePeriods;
  UnmapLocked(Granule(), true);
  return MapRegion(needed, Granule());
}

bool PageHeap::MapRegion(size_t bytes, size_t alignment) {
  const PageCount pages = PageCount::Covering(bytes);
  void* region = Unlocked(lock_, [&]() -> void* {
    void* start = MapPages(bytes, alignment);
    if (start == nullptr) return nullptr;
    if (!map_->Cover(PageId::Containing(AddressOf(start)), pages)) {
      UnmapPages(start, bytes);
      return nullptr;
    }
    return start;
  });
  if (region == nullptr) return false;
  if (!ReserveSpanStructs()) {
    Unlocked(lock_, [=] { return UnmapPages(region, bytes); });
    return false;
  }
  ++totals_.map_count;
  totals_.total_mapped_bytes += bytes;
  Coalesce(pool_.New(PageId::Containing(AddressOf(region)), pages, Contents::kZeros),
           SpanState::kClean);
  return true;
}

bool PageHeap::AdviseHuge(const Span& span) {
  for (uintptr_t huge_page = AlignDown(span.start(), kHugePageSize);
       huge_page < span.end().address(); huge_page += kHugePageSize) {
    map_->advised_huge(huge_page) = true;
  }
  return AdviseHugePages(PointerTo(span.start()), span.bytes(), true);
}

// Otherwise the kernel would fill the holes that a release leaves, to make huge pages again.
void PageHeap::StopHugePagesAround(const Span& span) {
  uintptr_t start = 0;
  uintptr_t end = 0;
  for (uintptr_t huge_page = AlignDown(span.start(), kHugePageSize);
       huge_page < span.end().address(); huge_page += kHugePageSize) {
    if (!map_->advised_huge(huge_page).exchange(false)) continue;
    if (start == 0) start = huge_page;
    end = huge_page + kHugePageSize;
  }
  if (start != 0) AdviseHugePages(PointerTo(start), end - start, false);
}

MoveResult PageHeap::Move(Span* from, Span* to, bool dense) {
  // A reader that paused the heap before the spans went into transit may be reading their guards.
  { const LockGuard wait_for_readers(lock_); }
  const MoveResult result =
      MovePages(PointerTo(from->start()), from->bytes(), PointerTo(to->start()), to->bytes());
  if (result == MoveResult::kLostTarget) Forget(to);
  if (result != MoveResult::kMoved) return result;
  Forget(from);
  if (dense && use_huge_pages_ && to->bytes() >= kGreatestRegion) AdviseHuge(*to);
  return result;
}

size_t PageHeap::Release(size_t bytes) {
  const LockGuard guard(lock_);
  return ReleaseLocked(bytes);
}

size_t PageHeap::ReleaseLocked(size_t bytes) {
  bytes = std::min(bytes, dirty_.bytes());  // Other threads may free as fast as this releases.
  size_t released = 0;
  while (released < bytes && ReserveSpanStructs()) {
    Span* span = CarveOsPages(dirty_.Longest(), bytes - released);
    if (span == nullptr) break;
    const bool discarded = Unlocked(lock_, [&] {
      StopHugePagesAround(*span);
      return DiscardPages(PointerTo(span->start()), span->bytes());
    });
    // Locked pages cannot be discarded, and one of them would keep a whole span resident.
    const auto unmap = [=] { return UnmapPages(PointerTo(span->start()), span->bytes()); };
    if (!discarded && (span->bytes() < kLeastHole || !Unlocked(lock_, unmap))) {
      Coalesce(span, SpanState::kDirty);
      break;
    }
    released += span->bytes();
    ++totals_.release_count;
    if (!discarded) {
      pool_.Delete(span);
      continue;
    }
    span->contents = Contents::kZeros;
    Coalesce(span, SpanState::kClean);
  }
  totals_.total_released_bytes += released;
  SetInUse(totals_.in_use_bytes);
  return released;
}

// Dirty pages that are too scattered for a request must not push the process far past the most that
// it has had in use. Each release here widens the allowance, so that a program whose holes keep
// moving settles down instead of faulting for ever.
void PageHeap::ReleaseAbovePeak() {
  const size_t peak = totals_.peak_in_use_bytes;
  size_t ceiling = peak + std::max(kLeastPeakSlack, peak / 16) + peak_allowance_;
  if (limit_ != 0) ceiling = std::min(ceiling, limit_);
  const size_t resident = totals_.in_use_bytes + dirty_.bytes();
  if (resident <= ceiling) return;
  const size_t released = ReleaseLocked(resident - ceiling);
  peak_allowance_ = std::min(peak_allowance_ + released / 4, peak);
}

void PageHeap::UnmapFreeSpans(size_t min_bytes, bool dirty_too) {
  const LockGuard guard(lock_);
  UnmapLocked(min_bytes, dirty_too);
}

void PageHeap::UnmapLocked(size_t min_bytes, bool dirty_too) {
  for (const SpanState state : {SpanState::kClean, SpanState::kDirty}) {
    if (state == SpanState::kDirty && !dirty_too) break;
    const FreeSpans& spans = state == SpanState::kDirty ? dirty_ : clean_;
    for (size_t left = spans.count(); left > 0; --left) {
      // It goes on without new structs where it can, since this is what makes room for them.
      const bool can_split = ReserveSpanStructs() || pool_.available() >= kSpanStructsPerCarve;
      Span* span = spans.Longest();
      if (span == nullptr || span->bytes() < min_bytes) break;
      if (!can_split && !IsAligned(span->start() | span->bytes(), Granule())) break;
      span = CarveOsPages(span, span->bytes());
      if (span == nullptr) break;
      if (!Unlocked(lock_, [=] { return UnmapPages(PointerTo(span->start()), span->bytes()); })) {
        Coalesce(span, state);
        break;
      }
      if (state == SpanState::kDirty) totals_.total_released_bytes += span->bytes();
      pool_.Delete(span);
    }
  }
  SetInUse(totals_.in_use_bytes);
}

// Takes at least `bytes`, or all that there is, of the whole OS pages at the end of a free span.
// The cut falls between huge pages, so that none is broken up without need.
Span* PageHeap::CarveOsPages(Span* span, size_t bytes) {
  if (span == nullptr) return nullptr;
  uintptr_t start = AlignUp(span->start(), Granule());
  const uintptr_t end = AlignDown(span->end().address(), Granule());
  if (start >= end) return nullptr;
  if (end - start > bytes) start = std::max(start, AlignDown(end - bytes, kHugePageSize));
  return Carve(span, PageId::Containing(start), PageCount::Covering(end - start));
}

}  // namespace safealloc
