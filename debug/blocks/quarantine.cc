#include "debug/blocks/quarantine.h"

#include <algorithm>
#include <utility>

#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

constexpr size_t kFirstCapacity = 1024;
constexpr size_t kStrideUpTo = size_t{256} * 1024;
constexpr size_t kLeastCharge = 64;
constexpr size_t kSlackDivisor = 256;

// A block has left the CPU's caches long before it leaves here, so it is fetched this far ahead.
constexpr size_t kPrefetchDistance = Quarantine::kBatch;
constexpr size_t kPrefetchBytes = 4 * kCacheLineSize;

// Unless it is inlined, GCC finds that this has no effect and drops the call.
[[gnu::always_inline]] inline void Prefetch(const Quarantine::Entry& entry) {
  __builtin_prefetch(entry.record, 1);
  const uintptr_t end = entry.slot + std::min<size_t>(entry.bytes, kPrefetchBytes);
  for (uintptr_t line = AlignDown(entry.slot, kCacheLineSize); line < end; line += kCacheLineSize) {
    __builtin_prefetch(PointerTo(line), 1);
  }
}

}  // namespace

void Quarantine::SetBounds(size_t max_bytes, size_t max_blocks) {
  max_bytes_ = max_bytes;
  max_blocks_ = max_blocks;
}

void Quarantine::ChangeBound(int64_t bytes) { max_bytes_ += static_cast<size_t>(bytes); }

bool Quarantine::IsOverfull() {
  const LockGuard guard(lock_);
  return Exceeds(max_bytes_);
}

[[gnu::flatten]] size_t Quarantine::TakeExcess(absl::Span<Entry> leaving) {
  const LockGuard guard(lock_);
  if (!Exceeds(max_bytes_)) return 0;
  const size_t max_bytes = max_bytes_;
  const size_t low_mark = max_bytes - max_bytes / kSlackDivisor;
  size_t count = 0;
  while (count < leaving.size() && Exceeds(low_mark)) leaving[count++] = PopOldest();
  return count;
}

size_t Quarantine::TakeOldest(absl::Span<Entry> leaving) {
  const LockGuard guard(lock_);
  size_t count = 0;
  while (count < leaving.size() && held_.blocks > 0) leaving[count++] = PopOldest();
  return count;
}

Quarantine::Totals Quarantine::totals() {
  const LockGuard guard(lock_);
  return held_;
}

size_t Quarantine::BlocksOfClass(uint32_t size_class) {
  const LockGuard guard(lock_);
  return held_by_class_[size_class];
}

bool Quarantine::Grow() {
  const Totals held = totals();
  const size_t needed = std::max(kFirstCapacity, std::bit_ceil(held.blocks + 1));
  // Long strides reach huge pages soon, with few page faults on the way. They stop at what blocks
  // of the usual size can fill.
  const size_t usual_charge = std::max(kLeastCharge, held.bytes / (held.blocks + 1));
  const size_t most_blocks = std::min(max_blocks_, max_bytes_ / usual_charge);
  const size_t stride = std::min({8 * needed, kStrideUpTo, std::bit_floor(most_blocks)});
  return (stride > needed && GrowTo(stride)) || GrowTo(needed);
}

bool Quarantine::GrowTo(size_t capacity) {
  auto* ring = static_cast<Entry*>(MapDenseMetadata(capacity * sizeof(Entry)));
  if (ring == nullptr) return false;
  {
    const LockGuard guard(lock_);
    if (capacity > capacity_) {
      for (size_t age = 0; age < held_.blocks; ++age) ring[age] = At(age);
      std::swap(ring, ring_);
      capacity_ = capacity;
      oldest_ = 0;
    }
  }
  UnmapMetadata(ring);
  return true;
}

Quarantine::Entry Quarantine::PopOldest() {
  if (held_.blocks > kPrefetchDistance) Prefetch(At(kPrefetchDistance));
  __builtin_prefetch(&At(4 * kPrefetchDistance));
  const Entry entry = At(0);
  ++oldest_;
  --held_.blocks;
  held_.bytes -= entry.bytes;
  --held_by_class_[entry.size_class];
  return entry;
}

}  // namespace safealloc
