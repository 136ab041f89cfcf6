// What thread caches draw on: the central lists of every size class, in shards. Each shard has one
// lock and spans of its own. All threads share the first, and a busy one moves to another, so that
// no lock is held for more than a sliver of any thread's time. A shard that has many free slots
// lends them before another takes new pages, and all but the first keep a stock of free pages.
//
// Take and the two Puts never reach the OS, so a cache can hold its lock while slots move. What a
// Put could not do it leaves for Finish.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/types/span.h"
#include "allocator/central/central_free_list.h"
#include "allocator/central/class_set.h"
#include "platform/threads/lock.h"

namespace safealloc {

inline constexpr size_t kShardCount = 64;
inline constexpr uint8_t kSharedShard = 0;

// All zeros is an empty one. The lock guards the rest.
struct alignas(kCacheLineSize) CentralShard {
  Lock lock;
  int64_t unpublished_slack = 0;
  ClassSet used;
  ClassSet with_transfers;
  PageStock stock;
  std::array<CentralFreeList, kSizeClassCount> lists{};
};

struct Leftovers {
  SpanList emptied;
  SizeClass class_without_transfers = 0;
  uint8_t shard_without_transfers = 0;
};

class CentralTier {
 public:
  SpanSource source{};
  std::array<ClassLayout, kSizeClassCount> layouts{};

  void Start(BlockFormat fast_format, uint64_t process_secret);
  // Before a shard's first use. False when memory has run out.
  bool OpenShard(uint8_t shard);

  // Fills the start of `slots`, the one to use first coming last. Returns how many: zero when the
  // shard must grow first.
  size_t Take(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots);
  // Both may reorder `slots`. Put is for those that are likely to be wanted again soon, and
  // PutInSpans for those that are not, so that their spans can empty.
  void Put(SizeClass size_class, absl::Span<uintptr_t> slots, Leftovers& leftovers,
           PendingErrors& errors);
  void PutInSpans(SizeClass size_class, absl::Span<uintptr_t> slots, Leftovers& leftovers,
                  PendingErrors& errors);

  // Call the rest with no lock held.
  void Finish(Leftovers& leftovers, PendingErrors& errors);
  // Adds a span. False when memory has run out, or the class keys its slots late.
  bool Grow(uint8_t shard, SizeClass size_class, size_t slots_wanted, PendingErrors& errors);

  // For a thread that has no cache, or no room in it. TakeOne is zero when Grow fails.
  uintptr_t TakeOne(uint8_t shard, SizeClass size_class, PendingErrors& errors);
  void PutOne(SizeClass size_class, uintptr_t slot, PendingErrors& errors);

  // For a class that keys its slots late: a span whose one slot is live, or null.
  Span* NewUnkeyedSpan(uint8_t shard, SizeClass size_class, PendingErrors& errors);
  void DeleteUnkeyedSpan(Span* span);

  // Moves to the spans what has waited in a shard's transfer arrays since the previous call, or
  // all.
  void FlushTransfers(uint8_t shard, bool all, PendingErrors& errors)
      ABSL_LOCKS_EXCLUDED(sweep_lock_);

  // Gives the page heap the free pages at the ends of partly used spans.
  void CropSpans(PendingErrors& errors);
  // Gives it all of a shard's stock.
  void FlushStock(uint8_t shard);
  // The page heap's figures, with the stocks counted as free.
  PageHeapStats PageStats();
  // The lock that guards a free span whose `shard` is this.
  Lock& LockOfFreePages(uint8_t shard) {
    return shard == kSharedShard ? source.pages.lock() : ShardAt(shard).lock;
  }

  // EndWatch tells whether the slot was in this tier at any time since WatchFor.
  void WatchFor(SizeClass size_class, uintptr_t slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(sweep_lock_);
  bool EndWatch() ABSL_EXCLUSIVE_LOCKS_REQUIRED(sweep_lock_) { return awaited_.exchange(0) == 0; }

  // Calls `visit(size_class, stats)` for each list that has been used, under its shard's lock.
  template <typename Visit>
  void ForEachList(Visit visit) {
    ForEachShard([&](uint8_t, CentralShard& shard) {
      const LockGuard guard(shard.lock);
      shard.used.ForEach([&](SizeClass each) { visit(each, shard.lists[each].stats()); });
    });
  }
  // Calls `visit(index, shard)` for each open shard. None opens while the sweep lock is held.
  template <typename Visit>
  void ForEachShard(Visit visit) {
    for (size_t index = 0; index < shard_end(); ++index) {
      if (CentralShard* shard = shards_[index]) visit(static_cast<uint8_t>(index), *shard);
    }
  }
  size_t shard_end() const { return shard_end_; }

  // About how many bytes are free in spans that are partly in use, or dirty in the stocks.
  size_t slack_bytes() const {
    return static_cast<size_t>(std::max<int64_t>(slack_bytes_.load(std::memory_order_relaxed), 0));
  }
  // Held while slots move between shards, and by whoever must see none do so.
  Lock& sweep_lock() ABSL_LOCK_RETURNED(sweep_lock_) { return sweep_lock_; }

 private:
  friend struct LayoutAccess;
  class LockedList;

  using ShardSet = std::array<std::atomic<uint64_t>, kShardCount / 64>;

  CentralShard& ShardAt(uint8_t shard) { return *shards_[shard].load(std::memory_order_acquire); }

  // Moving slots, in central_tier.cc.
  size_t TakeFrom(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots);
  size_t Borrow(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots);
  absl::Span<uintptr_t> DropKeyless(SizeClass size_class, absl::Span<uintptr_t> slots,
                                    PendingErrors& errors) const;
  void MarkFree(SizeClass size_class, absl::Span<uintptr_t> slots, Leftovers& leftovers,
                PendingErrors& errors);
  uint8_t ShardOf(uintptr_t slot) const;
  void NoteArrival(absl::Span<const uintptr_t> slots);
  void AddTransferArray(uint8_t shard, SizeClass size_class);

  // Getting spans and giving them up, in central_tier_spans.cc.
  bool UsesStock(uint8_t shard, BlockFormat format) const;
  Span* NewSpan(uint8_t shard, const ClassLayout& layout, PendingErrors& errors);
  Span* TakeFromStock(uint8_t shard, const SpanRequest& request);
  void AddSpan(Span* span);
  void FreePages(SpanList& cleared);

  std::array<std::atomic<CentralShard*>, kShardCount> shards_{};
  std::atomic<size_t> shard_end_ = 0;
  std::atomic<uintptr_t> awaited_ = 0;  // The watched slot, until it is seen.
  alignas(kCacheLineSize) Lock sweep_lock_;
  std::atomic<int64_t> slack_bytes_ = 0;
  alignas(kCacheLineSize) std::array<ShardSet, kSizeClassCount> lenders_{};
  CentralShard shared_shard_;
};

}  // namespace safealloc
