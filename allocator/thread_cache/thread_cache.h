// One thread's free slots: an array of addresses for each size class, so that a write to freed
// memory has no link to corrupt. The owner pushes and pops with no lock. All else holds the cache's
// lock, so that whoever takes it finds no slot on its way in or out.
//
// Reclaiming takes two passes and no help from the owner. The first pauses a bin by zeroing its
// limit, which sends the owner to the slow path, where it resumes the bin. A bin that is still
// paused at the second pass is idle. At most one operation can have been under way since, and that
// touches no slot below the top one, so those are safe to take.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "allocator/central/central_free_list.h"
#include "platform/base/store_order.h"
#include "platform/threads/lock.h"

namespace safealloc {

// All that a fast path reads of its size class, in half a cache line. All zeros is a bin that
// accepts nothing and holds nothing.
struct alignas(32) Bin {
  std::atomic<uint32_t> count;
  std::atomic<uint32_t> limit;
  uintptr_t* slots;
  uint64_t secret;
  uint32_t multiplier;
  uint32_t slot_size;

  uint32_t size() const { return count.load(std::memory_order_relaxed); }
  // For an empty bin the top's index wraps around, so one comparison serves both ends.
  bool Reaches(uint32_t index) const { return index < limit.load(std::memory_order_relaxed); }
  void Resize(uint32_t new_count) {
    count.store(new_count, std::memory_order_release);
    OrderStores();
  }
};

// The bytes that all caches together may hold. It counts capacity, which bounds what they do hold.
struct CacheBudget {
  std::atomic<size_t> total;
  std::atomic<size_t> granted;
  std::atomic<size_t> caches;

  bool tight() const { return granted > total / 4 * 3; }
  bool ExceedsShare(size_t cache_bytes) const { return tight() && cache_bytes * caches > total; }
};

// What caches draw on.
struct CentralTier {
  std::array<ClassLayout, kSizeClassCount> layouts{};
  std::array<CentralFreeList, kSizeClassCount> lists{};
  CacheBudget budget{};
  SpanSource source{};

  void Start(BlockFormat fast_format, uint64_t process_secret);
  // For a thread that has no cache, or no room in it. TakeOne is zero when memory has run out.
  uintptr_t TakeOne(SizeClass size_class, PendingErrors& errors);
  void PutOne(SizeClass size_class, uintptr_t slot, PendingErrors& errors);
};

class ThreadCache {
 public:
  Bin& bin(SizeClass size_class) { return bins_[size_class]; }

  // For the owner.
  void Start(CentralTier& central);
  // A slot, or zero when memory has run out.
  uintptr_t Take(SizeClass size_class, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  void Put(SizeClass size_class, uintptr_t slot, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  // For the owner, or for anyone once the owner is gone.
  void Drain(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  void Stop(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // For any thread. Passes must be some milliseconds apart, so that each sees the owner's stores.
  void ReclaimPass(bool by_owner, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);
  bool Holds(SizeClass size_class, uintptr_t slot) ABSL_LOCKS_EXCLUDED(lock_);
  size_t CachedSlots(SizeClass size_class) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // For the owner. Zero in a cache that has none.
  uint32_t thread_id() const { return thread_id_; }
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend class CacheRegistry;
  friend struct LayoutAccess;

  struct Sizing {
    uint16_t capacity;  // The bin's limit, unless it is paused.
    uint16_t array_length;
    uint16_t reclaimed;  // Slots at the bottom of the array that have been taken away.
  };

  void Resume(SizeClass size_class, PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Grow(SizeClass size_class, PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool LengthenArray(SizeClass size_class, uint32_t length, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void SetCapacity(SizeClass size_class, uint32_t capacity) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  absl::Span<uintptr_t> RemoveAbove(SizeClass size_class, uint32_t kept)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void PutInSpans(SizeClass size_class, absl::Span<uintptr_t> slots, PendingErrors& errors)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void DrainBin(SizeClass size_class, PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ReclaimBin(SizeClass size_class, PendingErrors& errors) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  std::array<Bin, kSizeClassCount> bins_{};
  Lock lock_;
  CentralTier* central_ = nullptr;
  size_t capacity_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  uint32_t passes_unused_ ABSL_GUARDED_BY(lock_) = 0;
  std::array<Sizing, kSizeClassCount> sizing_ ABSL_GUARDED_BY(lock_){};

  // The registry's, under its lock.
  ThreadCache* next_ = nullptr;
  ThreadCache* previous_ = nullptr;
  ThreadCache* next_in_chain_ = nullptr;
  const void* storage_ = nullptr;
  uint32_t thread_id_ = 0;  // Zero once the owner is gone.
};

}  // namespace safealloc
