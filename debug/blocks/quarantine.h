// Freed blocks, oldest first, held back from reuse so that a late write lands on a known fill. The
// newest block stays even when it alone passes the bounds, so that any size is checked.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/types/span.h"
#include "debug/blocks/block_record.h"
#include "platform/memory/memory.h"
#include "platform/threads/lock.h"

namespace safealloc {

class alignas(kCacheLineSize) Quarantine {
 public:
  struct Entry {
    uintptr_t slot;
    BlockRecord* record;
    uint64_t bytes : 56;
    uint64_t size_class : 8;
  };
  struct Totals {
    size_t blocks = 0;
    size_t bytes = 0;
  };

  enum class Outcome : uint8_t { kHeld, kOverfull, kRefused };
  static constexpr size_t kBatch = 16;

  // `max_bytes` covers the slots, their records and the entries here.
  void SetBounds(size_t max_bytes, size_t max_blocks);
  void ChangeBound(int64_t bytes);
  bool IsOverfull();

  // Refuses a block only when there is no memory to list it.
  Outcome Add(uintptr_t slot, BlockRecord* record, size_t bytes, uint32_t size_class);
  // Each moves blocks to `leaving`, and returns how many. TakeExcess takes none within the bounds,
  // and may go a little below `max_bytes`, so that blocks leave in batches.
  size_t TakeExcess(absl::Span<Entry> leaving);
  size_t TakeOldest(absl::Span<Entry> leaving);

  Totals totals();
  size_t BlocksOfClass(uint32_t size_class);
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend struct LayoutAccess;

  bool Grow() ABSL_LOCKS_EXCLUDED(lock_);
  bool GrowTo(size_t capacity) ABSL_LOCKS_EXCLUDED(lock_);
  bool Exceeds(size_t bytes) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    constexpr size_t kOverheadPerBlock = sizeof(Entry) + sizeof(BlockRecord);
    return held_.blocks > 1 &&
           (held_.blocks > max_blocks_ || held_.bytes + held_.blocks * kOverheadPerBlock > bytes);
  }
  Entry PopOldest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Entry& At(size_t age) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return ring_[(oldest_ + age) & (capacity_ - 1)];
  }

  Lock lock_;
  std::atomic<size_t> max_bytes_ = 0;
  size_t max_blocks_ = 0;
  Entry* ring_ ABSL_GUARDED_BY(lock_) = nullptr;
  size_t capacity_ ABSL_GUARDED_BY(lock_) = 0;  // A power of two.
  size_t oldest_ ABSL_GUARDED_BY(lock_) = 0;
  Totals held_ ABSL_GUARDED_BY(lock_);
  std::array<uint32_t, UINT8_MAX + 1> held_by_class_ ABSL_GUARDED_BY(lock_){};
};

inline Quarantine::Outcome Quarantine::Add(uintptr_t slot, BlockRecord* record, size_t bytes,
                                           uint32_t size_class) {
  do {
    const LockGuard guard(lock_);
    if (held_.blocks < capacity_) {
      At(held_.blocks++) = {slot, record, bytes, size_class};
      held_.bytes += bytes;
      ++held_by_class_[size_class];
      return Exceeds(max_bytes_) ? Outcome::kOverfull : Outcome::kHeld;
    }
  } while (Grow());
  return Outcome::kRefused;
}

}  // namespace safealloc
