// One central list with its shard locked. On leaving it publishes what other shards must know of
// the change. For CentralTier's own use.
#pragma once

#include <cstdlib>
#include <utility>

#include "allocator/central/central_tier.h"

namespace safealloc {

class CentralTier::LockedList {
 public:
  LockedList(CentralTier& tier, uint8_t shard, SizeClass size_class)
      : tier_(tier),
        shard_(tier.ShardAt(shard)),
        guard_(shard_.lock),
        list_(shard_.lists[size_class]),
        free_before_(list_.free_in_spans()),
        stocked_before_(shard_.stock.stats().dirty_bytes),
        size_class_(size_class),
        index_(shard) {}
  LockedList(const LockedList&) = delete;
  LockedList& operator=(const LockedList&) = delete;

  ~LockedList() {
    const size_t slot_size = tier_.layouts[size_class_].slot_size;
    int64_t& slack = shard_.unpublished_slack;
    slack += static_cast<int64_t>((list_.free_in_spans() - free_before_) * slot_size +
                                  shard_.stock.stats().dirty_bytes - stocked_before_);
    if (std::abs(slack) >= kSlackStep) tier_.slack_bytes_ += std::exchange(slack, 0);

    const size_t free_bytes = (list_.free_in_spans() + list_.transfers().size()) * slot_size;
    list_.SetHasSlots(free_bytes != 0);
    std::atomic<uint64_t>& lenders = tier_.lenders_[size_class_][index_ / 64];
    const uint64_t bit = uint64_t{1} << (index_ % 64);
    const bool lends = (lenders.load(std::memory_order_relaxed) & bit) != 0;
    if (lends ? free_bytes < kLendsDownTo : free_bytes >= kLendsFrom) lenders ^= bit;
  }

  CentralFreeList* operator->() { return &list_; }
  CentralShard& shard() { return shard_; }

 private:
  // Far apart, so that the words which all shards share are seldom written.
  static constexpr size_t kLendsFrom = 96 * kKiB;
  static constexpr size_t kLendsDownTo = 16 * kKiB;
  static constexpr int64_t kSlackStep = 256 * kKiB;

  CentralTier& tier_;
  CentralShard& shard_;
  LockGuard guard_;
  CentralFreeList& list_;
  size_t free_before_;
  size_t stocked_before_;
  SizeClass size_class_;
  uint8_t index_;
};

}  // namespace safealloc
