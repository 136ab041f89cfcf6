// One thread's bins. The owner pushes and pops with no lock. All else holds the cache's lock, so
// that whoever takes it finds no slot on its way in or out.
//
// Any thread may visit the cache. A visit pauses each bin, and empties those that are still paused
// from the visit before. The owner resumes a bin at its next use, at a quarter of its size. The
// other slots become a reserve, which the owner gets back at its first miss, or else the next visit
// takes. So a sleeper keeps nothing, a lightly busy thread little, and a busy one all that it
// needs.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "allocator/central/central_tier.h"
#include "allocator/thread_cache/bin.h"
#include "allocator/thread_cache/bin_sizing.h"
#include "allocator/thread_cache/cache_budget.h"
#include "allocator/thread_cache/thread_demand.h"
#include "platform/threads/lock.h"

namespace safealloc {

// A store reaches every CPU within a microsecond or so, and at once when its thread is switched
// out.
inline constexpr uint64_t kLeastPauseNs = 250'000;

class ThreadCache {
 public:
  Bin& bin(SizeClass size_class) { return bins_[size_class]; }

  // For the owner. `home` is the shard that it moves to if it is hurried.
  void Start(CentralTier& central, CacheBudget& budget, uint8_t home);
  // A slot, or zero when the central tier cannot grow.
  uintptr_t Take(SizeClass size_class, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  void Put(SizeClass size_class, uintptr_t slot, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  // Whether one more slot that the program has not written may get a key, which makes a page
  // resident. A few hundred serve any set of buffers, and are little among thousands of stacks.
  bool AdmitsUntouched(SizeClass size_class) ABSL_LOCKS_EXCLUDED(lock_);
  // Zero in a cache that has none.
  uint32_t thread_id() const { return thread_id_; }
  uint8_t home() const { return home_; }
  uint8_t shard() const { return shard_.load(std::memory_order_relaxed); }

  // For the owner, or for anyone once the owner is gone.
  void Drain(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  void Stop(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // For any thread. A visit within kLeastPauseNs of the last only pauses.
  void Visit(Leftovers& leftovers, PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Holds(SizeClass size_class, uintptr_t slot) ABSL_LOCKS_EXCLUDED(lock_);
  bool has_capacity() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) { return !open_.empty(); }
  // Calls `visit(size_class, slots)`.
  template <typename Visit>
  void ForEachHeld(Visit visit) ABSL_LOCKS_EXCLUDED(lock_) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const LockGuard guard(lock_);
    used_.ForEach([&](SizeClass size_class) ABSL_NO_THREAD_SAFETY_ANALYSIS {
      if (const size_t count = HeldSlots(size_class)) visit(size_class, count);
    });
  }
  size_t HeldBytes() ABSL_LOCKS_EXCLUDED(lock_);
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend class CacheRegistry;
  friend struct LayoutAccess;

  Climate climate() const { return {MayHaveThreads(), budget_->tight()}; }
  void ChooseShard(SizeClass size_class) ABSL_LOCKS_EXCLUDED(lock_);
  size_t HeldSlots(SizeClass size_class) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Resume(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void SetReserveAside(SizeClass size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Gather(SizeClass size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void GiveUpExcess(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void HandleMiss(SizeClass size_class, Miss miss, Leftovers& leftovers, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  size_t MostCapacityBytes(SizeClass size_class, BinSizing::Wish wish) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Grow(SizeClass size_class, BinSizing::Wish wish) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool LengthenArray(SizeClass size_class, uint32_t length) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Shrink(SizeClass size_class, uint32_t capacity) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  absl::Span<uintptr_t> RemoveAbove(SizeClass size_class, uint32_t kept)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Reclaim(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReclaimOldest(SizeClass size_class, size_t count, Leftovers& leftovers,
                     PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool IsLarge(SizeClass size_class) const { return bins_[size_class].slot_size > kPageSize; }
  size_t LargeBytes(SizeClass size_class, size_t slots) const {
    return IsLarge(size_class) ? slots * bins_[size_class].slot_size : 0;
  }
  size_t& CapacityBytesLike(SizeClass size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return IsLarge(size_class) ? large_capacity_bytes_ : small_capacity_bytes_;
  }

  std::array<Bin, kSizeClassCount> bins_{};
  Lock lock_;
  uint8_t home_ = kSharedShard;
  std::atomic<uint8_t> shard_ = kSharedShard;
  MissPace pace_;
  LargeSwing large_swing_ ABSL_GUARDED_BY(lock_);
  CentralTier* central_ = nullptr;
  CacheBudget* budget_ = nullptr;
  size_t small_capacity_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t large_capacity_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  uint64_t paused_at_ns_ ABSL_GUARDED_BY(lock_) = 0;
  ClassSet used_ ABSL_GUARDED_BY(lock_);  // The bins that have an array.
  ClassSet open_ ABSL_GUARDED_BY(lock_);  // Those that have capacity.

  // The registry's, under its lock.
  ThreadCache* next_ = nullptr;
  ThreadCache* previous_ = nullptr;
  ThreadCache* next_in_chain_ = nullptr;  // Of those with like storage, or of the spares.
  const void* storage_ = nullptr;         // Null in a spare.
  size_t spare_bytes_ = 0;
  uint32_t thread_id_ = 0;  // Zero once the owner is gone.

  std::array<BinSizing, kSizeClassCount> sizing_ ABSL_GUARDED_BY(lock_){};
};

}  // namespace safealloc
