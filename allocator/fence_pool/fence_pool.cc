#include "allocator/fence_pool/fence_pool.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "debug/blocks/fence_layout.h"
#include "debug/blocks/former_blocks.h"
#include "platform/memory/memory.h"
#include "platform/memory/protection.h"

namespace safealloc {
namespace {

constexpr size_t kRegionBytes = 4 * kMiB;
// What a waiting block costs in its span, record, page map entry and page table, rounded up.
constexpr size_t kQuarantineOverhead = 256;

// Slots keep their addresses for good, so they get only this part of a limited heap or address
// space. The rest is for the blocks that go without a fence.
constexpr size_t kShareOfLimit = 4;

bool UnmapWithLead(uintptr_t start, size_t bytes) {
  return UnmapPages(PointerTo(start - Granule()), Granule() + bytes);
}

// A new range, closed from `open_bytes` on, with a closed granule in front. Zero on failure.
uintptr_t MapWithLead(size_t bytes, size_t alignment, size_t open_bytes) {
  const size_t lead = std::max(alignment, Granule());
  void* mapping = MapPages(lead + bytes, lead);
  if (mapping == nullptr) return 0;
  if (lead > Granule()) UnmapPages(mapping, lead - Granule());
  const uintptr_t start = AddressOf(mapping) + lead;
  SetApart(start - Granule(), Granule() + bytes);
  if (ClosePages(start - Granule(), Granule()) &&
      ClosePages(start + open_bytes, bytes - open_bytes)) {
    return start;
  }
  UnmapWithLead(start, bytes);
  return 0;
}

Span* PopFront(SpanList& list) {
  Span* span = list.front();
  if (span != nullptr) list.Remove(span);
  return span;
}

size_t QuarantineCharge(const Span& span) {
  return span.records->shape().size + kQuarantineOverhead;
}

}  // namespace

size_t FencePool::ClassOf(size_t open_bytes, size_t alignment) {
  const size_t size_class = std::bit_width(open_bytes + OsPageSize() - 1);
  return size_class <= kLargestClass && alignment <= Granule() ? size_class : kOwnMapping;
}

size_t FencePool::Capacity() const {
  return std::min(source_->checks.fence.memory / OsPageSize(), MaxOpenRanges());
}

size_t FencePool::ShareOfHeap() const {
  return heap_limit_ != 0 ? heap_limit_ / kShareOfLimit : SIZE_MAX;
}

size_t FencePool::FollowHeapLimit(size_t limit) {
  const LockGuard guard(lock_);
  heap_limit_ = limit;
  return carved_bytes_ - std::min(carved_bytes_, std::max(ShareOfHeap(), live_carved_bytes_));
}

FencePool::Grant FencePool::Take(size_t open_bytes, size_t alignment, StackId site) {
  const size_t capacity = Capacity();
  const Shortage when_full = capacity == MaxOpenRanges() ? Shortage::kMappings : Shortage::kBudget;
  const size_t size_class = ClassOf(open_bytes, alignment);
  const size_t carved = CarvedBytes(size_class);
  const LockGuard guard(lock_);
  if (totals_.live_slots >= capacity) return {.shortage = when_full};
  if (carved != 0 && live_carved_bytes_ + carved > ShareOfHeap()) {
    return {.shortage = Shortage::kMemory};
  }
  Span* span = TakeOpen(open_bytes, alignment);
  if (span == nullptr) {
    // A request for a mapping of its own may simply be too large.
    if (size_class == kOwnMapping) return {};
    while (closed_[size_class].empty() && !quarantine_.empty()) EvictOldest();
    span = TakeOpen(open_bytes, alignment);
    if (span == nullptr) return {.shortage = Shortage::kMemory};
  }
  Record& record = RecordOf(*span);
  record.set_shape(BlockShape{});
  record.site = static_cast<uint32_t>(site) % kSiteCount;
  ++live_by_site_[record.site];
  live_carved_bytes_ += carved;
  ++totals_.live_slots;
  --totals_.idle_slots;
  totals_.idle_bytes -= span->bytes();
  return {span};
}

Span* FencePool::TakeOpen(size_t open_bytes, size_t alignment) {
  const size_t size_class = ClassOf(open_bytes, alignment);
  if (size_class == kOwnMapping) return TakeOwnMapping(open_bytes, alignment);
  if (open_bytes == OsPageSize()) {
    if (open_ahead_.empty() && source_->checks.fence.every_block) OpenAhead(size_class);
    if (Span* span = PopFront(open_ahead_)) return span;
  }
  Span* span = TakeClosed(size_class);
  if (span == nullptr) return nullptr;
  if (Unlocked(lock_, [=] { return OpenPages(span->start(), open_bytes); })) return span;
  Recycle(span);
  return nullptr;
}

// Most blocks take one page. Opening and faulting in many at once is much cheaper than one by one.
void FencePool::OpenAhead(size_t size_class) {
  if (!CanOpenPagesTogether()) return;
  std::array<uintptr_t, kMaxPagesOpenedTogether> pages{};
  SpanList taken;
  size_t count = 0;
  for (; count < pages.size(); ++count) {
    Span* span = TakeClosed(size_class);
    if (span == nullptr) break;
    taken.PushBack(span);
    pages[count] = span->start();
  }
  if (count == 0) return;
  const bool opened = Unlocked(lock_, [&] { return OpenPagesTogether({pages.data(), count}); });
  while (Span* span = PopFront(taken)) {
    if (opened) {
      open_ahead_.PushBack(span);
    } else {
      Recycle(span);
    }
  }
}

Span* FencePool::TakeClosed(size_t size_class) {
  Span* span = PopFront(closed_[size_class]);
  if (span == nullptr) span = Carve(size_class);
  if (span != nullptr && has_stray_pages_) {
    Unlocked(lock_, [=] { return ClosePages(span->start(), span->bytes()); });
  }
  return span;
}

Span* FencePool::Carve(size_t size_class) {
  const size_t bytes = CarvedBytes(size_class);
  if (carved_bytes_ + bytes > ShareOfHeap()) return nullptr;
  if (region_end_ - unused_ < bytes && !ReplaceRegion(bytes)) return nullptr;
  const uintptr_t start = unused_.fetch_add(bytes);
  carved_bytes_ += bytes;
  Span* span = NewSpan(start, bytes, size_class);
  if (span == nullptr && unused_ == start + bytes) {
    unused_ = start;
    carved_bytes_ -= bytes;
  }
  return span;
}

// On success the region has `bytes` to spare.
bool FencePool::ReplaceRegion(size_t bytes) {
  const size_t carved = carved_bytes_;
  const uintptr_t region = Unlocked(lock_, [=]() -> uintptr_t {
    const bool allowed = carved + kRegionBytes <= AddressSpaceLimit() / kShareOfLimit;
    return allowed ? MapWithLead(kRegionBytes, Granule(), 0) : 0;
  });
  if (region == 0) return false;
  if (region_end_ - unused_ >= bytes) {  // Another thread was quicker.
    Unlocked(lock_, [=] { return UnmapWithLead(region, kRegionBytes); });
    return region_end_ - unused_ >= bytes || ReplaceRegion(bytes);
  }
  region_end_ = 0;  // For IsUncarved, which takes no lock.
  unused_ = region;
  region_end_ = region + kRegionBytes;
  return true;
}

Span* FencePool::TakeOwnMapping(size_t open_bytes, size_t alignment) {
  const size_t bytes = AlignUp(open_bytes + OsPageSize(), Granule());
  const uintptr_t start =
      Unlocked(lock_, [=] { return MapWithLead(bytes, alignment, open_bytes); });
  if (start == 0) return nullptr;
  Span* span = NewSpan(start, bytes, kOwnMapping);
  if (span == nullptr) Unlocked(lock_, [=] { return UnmapWithLead(start, bytes); });
  return span;
}

Span* FencePool::NewSpan(uintptr_t start, size_t bytes, size_t size_class) {
  auto* record = Unlocked(lock_, [&] { return source_->metadata.New<Record>(); });
  if (record == nullptr) return nullptr;
  Span* span = Unlocked(lock_, [&] {
    return source_->pages.Adopt(PageId::Containing(start), PageCount::Covering(bytes));
  });
  if (span == nullptr) {
    source_->metadata.Delete(record);
    return nullptr;
  }
  record->size_class = size_class;
  span->records = record;
  span->format = BlockFormat::kInstrumented;
  span->size_class = 0;
  span->slot_count = 1;
  span->fenced = true;
  source_->map.EnterLarge(span);
  span->Become(SpanState::kLarge);
  ++totals_.idle_slots;
  totals_.idle_bytes += bytes;
  return span;
}

void FencePool::Put(Span* span) {
  const LockGuard guard(lock_);
  const Record& record = RecordOf(*span);
  const size_t open_bytes = FenceLayout::OpenBytes(record.shape().size, OsPageSize());
  // Having held the lock, it knows that no reader of a paused heap still takes the block for live.
  Unlocked(lock_,
           [=] { return ClosePages(span->start(), open_bytes, span->bytes() - open_bytes); });
  --live_by_site_[record.site];
  live_carved_bytes_ -= CarvedBytes(record.size_class);
  --totals_.live_slots;
  ++totals_.idle_slots;
  totals_.idle_bytes += span->bytes();

  // The newest block stays even when it alone passes the bounds, so that any size is checked.
  const FenceChecks& fence = source_->checks.fence;
  if (fence.quarantine_bytes == 0 || fence.quarantine_blocks == 0) return Recycle(span);
  const size_t charge = QuarantineCharge(*span);
  EvictDownTo(fence.quarantine_bytes - std::min(charge, fence.quarantine_bytes),
              fence.quarantine_blocks - 1);
  quarantine_.PushBack(span);
  quarantined_bytes_ += charge;
  ++quarantined_blocks_;
}

void FencePool::EvictOldest() {
  Span* span = PopFront(quarantine_);
  quarantined_bytes_ -= QuarantineCharge(*span);
  --quarantined_blocks_;
  Recycle(span);
}

void FencePool::EvictDownTo(size_t bytes, size_t blocks) {
  while (quarantined_bytes_ > bytes || quarantined_blocks_ > blocks) EvictOldest();
}

void FencePool::Recycle(Span* span) {
  Record& record = RecordOf(*span);
  BlockShape shape = record.shape();
  if (record.size_class != kOwnMapping) {
    if (shape.state == BlockState::kQuarantined) shape.state = BlockState::kFree;
    record.set_shape(shape);
    closed_[record.size_class].PushBack(span);
    return;
  }
  span->Become(SpanState::kInTransit);
  source_->MarkFreedBlock(span->start() + shape.offset);
  --totals_.idle_slots;
  totals_.idle_bytes -= span->bytes();
  span->fenced = false;
  span->records = nullptr;
  Unlocked(lock_, [&] {
    RememberFormerBlock(span->start(), record);
    return UnmapWithLead(span->start(), span->bytes());
  });
  source_->metadata.Delete(&record);
  source_->pages.Forget(span);
}

void FencePool::DrainQuarantine() {
  const LockGuard guard(lock_);
  EvictDownTo(0, 0);
}

bool FencePool::OpenStrayPage(uintptr_t address) {
  has_stray_pages_ = true;
  return OpenPages(AlignDown(address, OsPageSize()), OsPageSize());
}

bool FencePool::HasLiveSlotFrom(StackId site) {
  const LockGuard guard(lock_);
  return live_by_site_[static_cast<uint32_t>(site) % kSiteCount] != 0;
}

FencePool::Totals FencePool::totals() {
  const LockGuard guard(lock_);
  return totals_;
}

}  // namespace safealloc
