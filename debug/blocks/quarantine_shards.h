// The quarantine in shards, so that threads do not queue on it. The shards share one bound on
// bytes. The first starts with all of it, and one that is full borrows from one that has more, or
// that has not been full for a while. A small quarantine, or one that counts blocks, stays in one
// piece.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "debug/blocks/quarantine.h"
#include "platform/memory/memory.h"

namespace safealloc {

class QuarantineShards {
 public:
  static constexpr size_t kCount = 64;

  void SetBounds(size_t max_bytes, size_t max_blocks);

  // Where a block of this size goes when the thread with this number frees it. The first thread's
  // number is 1. Large blocks all go to one shard, since each shard keeps its newest at any cost.
  Quarantine& ShardFor(uint32_t thread_number, size_t bytes) {
    const size_t index =
        bytes < loan_bytes_ / 8 && thread_number > 1 ? (thread_number - 1) % kCount : 0;
    return index < end_.load(std::memory_order_acquire) ? shards_[index] : Open(index);
  }
  // Gives an overfull shard a little more of the bound. Returns the shard that lost it, or null.
  Quarantine* Borrow(Quarantine& needy) { return end_ > 1 ? BorrowFromRichest(needy) : nullptr; }

  absl::Span<Quarantine> open_shards() { return {shards_.data(), end_}; }
  Quarantine::Totals totals();
  size_t BlocksOfClass(uint32_t size_class);
  // No shard opens while this is held.
  Lock& opening_lock() ABSL_LOCK_RETURNED(opening_lock_) { return opening_lock_; }

 private:
  friend struct LayoutAccess;

  Quarantine& Open(size_t index);
  Quarantine* BorrowFromRichest(Quarantine& needy);

  size_t loan_bytes_ = 0;  // Zero when there is one shard.
  std::atomic<size_t> end_ = 0;
  Lock opening_lock_;
  std::array<std::atomic<uint16_t>, kCount> loans_held_{};
  std::array<std::atomic<uint32_t>, kCount> last_full_second_{};
  std::array<Quarantine, kCount> shards_{};
};

}  // namespace safealloc
