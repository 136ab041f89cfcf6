// The part of the page heap that gets addresses from the OS and gives them back.

#include <algorithm>

#include "allocator/page_heap/page_heap.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// The most that one step splits off, with the lock held throughout.
constexpr size_t kSpanStructsPerStep = 4;
constexpr size_t kSpanStructsPerCarve = 2;
constexpr size_t kLeastPlainRegion = 4 * kMiB;
constexpr size_t kGreatestPlainRegion = 64 * kMiB;
constexpr size_t kRunsPerRegion = 16;
constexpr size_t kJudgedFrom = 256 * kMiB;
// Long enough for a program that was refused to finish freeing.
constexpr uint8_t kShortagePeriods = 30;

}  // namespace

bool PageHeap::ReserveSpanStructs() {
  const auto add_chunk = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const size_t bytes = pool_.NextChunkBytes();
    void* chunk = Unlocked(lock_, [=] { return MapMetadata(bytes); });
    if (chunk != nullptr) pool_.AddChunk(chunk, bytes);
    return chunk != nullptr;
  };
  while (pool_.available() < kSpanStructsPerStep) {
    if (!struct_gate_.Pass(lock_, add_chunk)) return false;
  }
  return true;
}

// Regions are not counted against the machine's memory, so that their free pages never make a fork
// fail. A large one is first tried as a counted mapping, to be refused where glibc's would be.
Span* PageHeap::Map(size_t bytes, size_t alignment, RegionKind kind) {
  if (needs_advice_to_opt_out_ && totals_.in_use_bytes + bytes > kLargeHeap) {
    system_->OptOutByAdvice(true);
  }
  const PageCount pages = PageCount::Covering(bytes);
  const uintptr_t start = Unlocked(lock_, [&]() -> uintptr_t {
    if (bytes >= kJudgedFrom) {
      const uintptr_t trial = system_->Map(bytes, 1, Commit::kCounted);
      if (trial == 0) return 0;
      system_->Unmap(trial, bytes);
    }
    const uintptr_t mapped = system_->Map(bytes, alignment, Commit::kUncounted);
    if (mapped == 0) return 0;
    if (!map_->Cover(PageId::Containing(mapped), pages)) {
      system_->Unmap(mapped, bytes);
      return 0;
    }
    if (bytes <= kGreatestPlainRegion) map_->Prefault(PageId::Containing(mapped), pages);
    return mapped;
  });
  if (start == 0) return nullptr;
  if (!ReserveSpanStructs()) {
    Unlocked(lock_, [&] { return system_->Unmap(start, bytes); });
    return nullptr;
  }
  ++totals_.map_count;
  totals_.total_mapped_bytes += bytes;
  return pool_.New(PageId::Containing(start), pages, Contents::kZeros, kind);
}

bool PageHeap::Grow(const SpanRequest& request, RegionKind kind) {
  return region_gate_.Pass(lock_, [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return kind == RegionKind::kDense ? GrowDense() : GrowPlain(request);
  });
}

bool PageHeap::GrowPlain(const SpanRequest& request) {
  const size_t needed = AlignUp(request.pages.bytes() + request.alignment - kPageSize, granule());
  const size_t generous =
      std::clamp(std::max(totals_.in_use_bytes / 4, kRunsPerRegion * request.extra.bytes()),
                 kLeastPlainRegion, kGreatestPlainRegion);
  const auto map = [&](size_t bytes) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return Map(bytes, granule(), RegionKind::kPlain);
  };
  Span* span =
      ShortOfAddresses() ? nullptr : map(AlignUp(std::max(needed, generous), kHugePageSize));
  // A request far beyond what could be freed is refused for its size, not for lack of room.
  const bool lacks_room = span == nullptr && needed <= dirty_bytes() + clean_bytes() + kGiB;
  if (lacks_room && !ShortOfAddresses()) shortage_periods_left_ = kShortagePeriods;
  if (span == nullptr) span = map(needed);
  if (span == nullptr && lacks_room) {
    shortage_periods_left_ = kShortagePeriods;
    UnmapLocked(granule(), true);
    span = map(needed);
  }
  if (span != nullptr) plain_.Add(span, SpanState::kClean);
  return span != nullptr;
}

bool PageHeap::GrowDense() {
  Span* span = Map(DenseRegion::kBytes, DenseRegion::kBytes, RegionKind::kDense);
  if (span == nullptr) return false;
  Unlocked(lock_, [&] { return system_->AdviseHuge(span->start(), span->bytes(), true); });
  map_->dense_region(span->start()) = {DenseRegion::kBytes, DenseRegion::Advice::kHuge};
  dense_.Add(span, SpanState::kClean);
  return true;
}

MoveResult PageHeap::Move(Span* from, Span* to) {
  // A reader that paused the heap before the spans went into transit may be reading their guards.
  { const LockGuard wait_for_readers(lock_); }
  const MoveResult result = system_->Move(from->start(), from->bytes(), to->start(), to->bytes());
  if (result != MoveResult::kRefused) Forget(result == MoveResult::kMoved ? from : to);
  return result;
}

bool PageHeap::Unmap(Span* span) {
  if (!Unlocked(lock_, [&] { return system_->Unmap(span->start(), span->bytes()); })) return false;
  pool_.Delete(span);
  return true;
}

void PageHeap::UnmapFreeSpans(size_t min_bytes, bool dirty_too) {
  const LockGuard guard(lock_);
  UnmapLocked(min_bytes, dirty_too);
}

void PageHeap::UnmapLocked(size_t min_bytes, bool dirty_too) {
  for (PagePool* pool : {&plain_, &dense_}) {
    UnmapFrom(*pool, SpanState::kClean, min_bytes);
    if (dirty_too) UnmapFrom(*pool, SpanState::kDirty, min_bytes);
  }
  SetInUse(totals_.in_use_bytes);
}

void PageHeap::UnmapFrom(PagePool& pool, SpanState state, size_t min_bytes) {
  for (size_t left = pool.spans(state).count(); left > 0;) {
    // It goes on without new structs where it can, since this is what makes room for them.
    const bool can_split = ReserveSpanStructs() || pool_.available() >= kSpanStructsPerCarve;
    Span* span = pool.spans(state).Longest();
    if (span == nullptr || span->bytes() < min_bytes) return;
    if (!can_split && !IsAligned(span->start() | span->bytes(), granule())) return;
    if (span->region == RegionKind::kDense &&
        map_->dense_region(span->start()).advice != DenseRegion::Advice::kNone) {
      if (!ChangeAdvice(span->start(), DenseRegion::Advice::kNone)) return;
      continue;
    }
    span = CarveUnits(pool, span, granule(), span->bytes());
    if (span == nullptr) return;
    const size_t bytes = span->bytes();
    if (!Unmap(span)) return pool.Add(span, state);
    if (state == SpanState::kDirty) totals_.total_released_bytes += bytes;
    --left;
  }
}

}  // namespace safealloc
