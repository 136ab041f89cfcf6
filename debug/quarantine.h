// Freed blocks, oldest first, held back from reuse so that a late write lands on a known fill. The
// newest block stays even when it alone passes the bounds, so that any size is checked.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/types/span.h"
#include "debug/block_record.h"
#include "platform/lock.h"

namespace safealloc {

class Quarantine {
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

  // `max_bytes` covers the slots, their records and the entries here.
  void SetBounds(size_t max_bytes, size_t max_blocks);

  // Adds a block, and moves the blocks that must now leave to `leaving`. Returns how many; when
  // that fills `leaving`, TakeExcess may have more. With no memory to hold it, `entry` leaves.
  size_t Add(const Entry& entry, absl::Span<Entry> leaving);
  size_t TakeExcess(absl::Span<Entry> leaving);
  size_t TakeOldest(absl::Span<Entry> leaving);

  Totals totals();
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend struct LayoutAccess;

  bool Grow() ABSL_LOCKS_EXCLUDED(lock_);
  size_t TakeExcessLocked(absl::Span<Entry> leaving) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Entry PopOldest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Entry& At(size_t age) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return ring_[(oldest_ + age) & (capacity_ - 1)];
  }

  Lock lock_;
  size_t max_bytes_ = 0;
  size_t max_blocks_ = 0;
  Entry* ring_ ABSL_GUARDED_BY(lock_) = nullptr;
  size_t capacity_ ABSL_GUARDED_BY(lock_) = 0;  // A power of two.
  size_t oldest_ ABSL_GUARDED_BY(lock_) = 0;
  Totals held_ ABSL_GUARDED_BY(lock_);
};

// Inline, since reading `entry` back from memory would wait for the block's fill to land.
inline size_t Quarantine::Add(const Entry& entry, absl::Span<Entry> leaving) {
  do {
    const LockGuard guard(lock_);
    if (held_.blocks < capacity_) {
      At(held_.blocks++) = entry;
      held_.bytes += entry.bytes;
      return TakeExcessLocked(leaving);
    }
  } while (Grow());
  leaving[0] = entry;
  return 1;
}

}  // namespace safealloc
