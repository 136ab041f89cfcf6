#include "debug/blocks/quarantine_shards.h"

#include <algorithm>

#include "platform/base/align.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr size_t kLeastShardedBytes = 8 * kMiB;
constexpr uint16_t kLoanCount = 256;
constexpr uint32_t kIdleSeconds = 2;

}  // namespace

void QuarantineShards::SetBounds(size_t max_bytes, size_t max_blocks) {
  shards_[0].SetBounds(max_bytes, max_blocks);
  end_ = 1;
  if (max_bytes < kLeastShardedBytes || max_blocks != SIZE_MAX) return;
  loan_bytes_ = max_bytes / kLoanCount;
  loans_held_[0] = kLoanCount;
}

Quarantine::Totals QuarantineShards::totals() {
  Quarantine::Totals sum;
  for (Quarantine& shard : open_shards()) {
    const Quarantine::Totals held = shard.totals();
    sum.blocks += held.blocks;
    sum.bytes += held.bytes;
  }
  return sum;
}

size_t QuarantineShards::BlocksOfClass(uint32_t size_class) {
  size_t sum = 0;
  for (Quarantine& shard : open_shards()) sum += shard.BlocksOfClass(size_class);
  return sum;
}

Quarantine& QuarantineShards::Open(size_t index) {
  const LockGuard guard(opening_lock_);
  for (; end_ <= index; ++end_) shards_[end_].SetBounds(0, SIZE_MAX);
  return shards_[index];
}

Quarantine* QuarantineShards::BorrowFromRichest(Quarantine& needy) {
  const auto own = static_cast<size_t>(&needy - shards_.data());
  // Offset, so that a shard which has never been full is idle from the start.
  const auto now = static_cast<uint32_t>(CoarseMilliseconds() / 1000) + kIdleSeconds;
  if (last_full_second_[own] != now) last_full_second_[own] = now;
  const size_t fair = loans_held_[own] + 1U;
  size_t richest = own;
  uint16_t most = 0;
  for (size_t index = 0, end = end_; index < end; ++index) {
    const uint16_t held = loans_held_[index];
    if (held > most && (held > fair || now >= last_full_second_[index] + kIdleSeconds)) {
      richest = index;
      most = held;
    }
  }
  if (richest == own) return nullptr;
  if (loans_held_[richest].compare_exchange_strong(most, most - 1)) {
    shards_[richest].ChangeBound(-static_cast<int64_t>(loan_bytes_));
    needy.ChangeBound(static_cast<int64_t>(loan_bytes_));
    ++loans_held_[own];
  }
  return &shards_[richest];
}

}  // namespace safealloc
