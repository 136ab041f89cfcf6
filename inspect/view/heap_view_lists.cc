// The part of HeapView that reads thread caches and transfer arrays.
#include <algorithm>
#include <tuple>

#include "inspect/view/heap_view.h"

namespace safealloc {
namespace {

// Far above what any list is allowed to hold.
constexpr size_t kMaxListLength = size_t{1} << 20;

}  // namespace

void HeapView::ReadLists() {
  const HeapDescriptor::Caches& caches = descriptor_.caches;
  ForEachLinked(caches.first_at, caches.size, caches.next,
                [&](uintptr_t, const uint8_t* bytes) { ReadCache(bytes); });

  if (descriptor_.shards.count == 0) {
    ReadCentralLists(descriptor_.central.at);
  } else {
    ViewMetadata(descriptor_.shards.table_at, descriptor_.shards.count,
                 sizeof(uint64_t));  // Notes a gap.
  }
  for (size_t index = 0; index < descriptor_.shards.count; ++index) {
    if (const uintptr_t shard = ShardAt(index))
      ReadCentralLists(shard + descriptor_.shards.lists_offset);
  }

  std::sort(listings_.begin(), listings_.end(), [](const Listing& a, const Listing& b) {
    return std::tie(a.slot, a.place, a.thread_id) < std::tie(b.slot, b.place, b.thread_id);
  });
  for (const Listing& listing : listings_) {
    if (const BlockRef block = BlockOf(listing)) {
      spans_[static_cast<size_t>(block.span - spans_.data())].listed.Set(block.index);
    } else {
      has_stray_listing_ = true;
    }
  }
}

uintptr_t HeapView::ShardAt(size_t index) const {
  return memory_.Read<uint64_t>(descriptor_.shards.table_at + index * sizeof(uint64_t)).value_or(0);
}

void HeapView::ReadCentralLists(uintptr_t address) {
  const HeapDescriptor::CentralLists& central = descriptor_.central;
  for (size_t size_class = 1; size_class < descriptor_.class_count; ++size_class) {
    const uint8_t* list = ViewMetadata(address + size_class * central.size, central.size);
    if (list == nullptr) continue;
    AddListings(central.transfers.In(list), central.transfer_count.In(list),
                {.size_class = static_cast<uint8_t>(size_class), .place = BlockPlace::kTransfer});
  }
}

bool HeapView::WasListBusy(const HeapSpan& span) const {
  if (descriptor_.shards.count != 0) return WasBusy(ShardAt(span.shard), descriptor_.shards.lock);
  const HeapDescriptor::CentralLists& central = descriptor_.central;
  return WasBusy(central.at + span.size_class * central.size, central.lock);
}

void HeapView::ReadCache(const uint8_t* bytes) {
  const HeapDescriptor::Caches& fields = descriptor_.caches;
  CacheSummary cache = {.thread_id = static_cast<uint32_t>(fields.thread_id.In(bytes))};
  for (size_t size_class = 1; size_class < descriptor_.class_count; ++size_class) {
    const uint8_t* bin = bytes + size_class * fields.bin_stride;
    const int64_t end = static_cast<uint32_t>(fields.count.In(bin));
    const int64_t first =
        static_cast<int32_t>(fields.reclaimed.In(bytes + size_class * fields.reclaimed_stride));
    if (end <= first) continue;
    const size_t count =
        AddListings(fields.slots.In(bin) + first * sizeof(uintptr_t), end - first,
                    {.thread_id = cache.thread_id, .size_class = static_cast<uint8_t>(size_class)});
    cache.blocks += count;
    cache.bytes += count * ClassField(size_class, descriptor_.classes.slot_size);
  }
  caches_.Add(cache);
}

// Returns how many it added.
size_t HeapView::AddListings(uintptr_t array, size_t count, Listing kind) {
  if (count == 0) return 0;
  if (array == 0 || count > kMaxListLength) {
    flaws_.Add({array, "a free list has an impossible length"});
    return 0;
  }
  const uint8_t* bytes = ViewMetadata(array, count, sizeof(uintptr_t));
  if (bytes == nullptr || listings_.size() > memory_.total_bytes() / sizeof(Listing)) return 0;
  for (size_t i = 0; i < count; ++i) {
    kind.slot = LoadAt<uintptr_t>(AddressOf(bytes) + i * sizeof(uintptr_t));
    listings_.Add(kind);
  }
  return count;
}

BlockRef HeapView::BlockOf(const Listing& listing) const {
  const BlockRef block = Find(listing.slot);
  const bool matches = block && block.span->size_class == listing.size_class &&
                       block.span->SlotAddress(block.index) == listing.slot;
  return matches ? block : BlockRef{};
}

absl::Span<const Listing> HeapView::ListingsOf(uintptr_t slot) const {
  const auto [first, end] =
      std::equal_range(listings_.begin(), listings_.end(), Listing{.slot = slot},
                       [](const Listing& a, const Listing& b) { return a.slot < b.slot; });
  return {first, static_cast<size_t>(end - first)};
}

}  // namespace safealloc
