// A central tier that belongs to one test. It writes keys, so its pages are real. Any error that it
// finds is reported, which ends the test program.
#pragma once

#include <memory>
#include <thread>

#include "allocator/central/central_tier.h"

namespace safealloc::testing {

class OwnCentral {
 public:
  explicit OwnCentral(BlockFormat format = BlockFormat::kPlain) {
    std::thread([] {}).join();  // Shards and transfers are for processes that have threads.
    tier_->Start(format, 0x5EC2E7);
    tier_->source.pages.Start(tier_->source.map, system_, PageHeap::kNoHugePages);
  }

  CentralTier& operator*() { return *tier_; }
  CentralTier* operator->() { return tier_.get(); }

  // A slot with its key, of a class that keys its slots late.
  uintptr_t NewKeyedLate(uint8_t shard, SizeClass size_class) {
    PendingErrors errors({});
    Span* span = tier_->NewUnkeyedSpan(shard, size_class, errors);
    tier_->source.KeyLate(span, tier_->layouts[size_class]);
    return span->start();
  }
  CentralStats Totals() {
    CentralStats sum;
    tier_->ForEachList([&](SizeClass, const CentralStats& stats) { sum += stats; });
    return sum;
  }
  // Those in caches and those that are live.
  size_t SlotsOut() {
    const CentralStats sum = Totals();
    return sum.slots - sum.free_in_spans - sum.free_in_transfer;
  }
  size_t PageBytesInUse() { return tier_->PageStats().in_use_bytes; }
  void FlushAll() {
    PendingErrors errors({});
    tier_->ForEachShard(
        [&](uint8_t shard, CentralShard&) { tier_->FlushTransfers(shard, true, errors); });
    tier_->ForEachShard([&](uint8_t shard, CentralShard&) { tier_->FlushStock(shard); });
  }

 private:
  SystemMemory system_;
  std::unique_ptr<CentralTier> tier_ = std::make_unique<CentralTier>();
};

}  // namespace safealloc::testing
