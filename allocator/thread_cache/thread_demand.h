// What one thread's misses show of its need as a whole. A shard of its own, or a slot or two of
// every large class, can cost a thread many times the memory that it has in use. So it must earn
// them.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "platform/base/align.h"

namespace safealloc {

enum class Pace : uint8_t {
  kCalm,
  kBusy,
  kHurried,  // Misses are much of its work.
};

// Only the owner counts. Any thread may restart it.
class MissPace {
 public:
  void Count(uint32_t weight, uint64_t now_ns) {
    const bool is_quick = now_ns - std::exchange(last_ns_, now_ns) < kQuickGapNs;
    quick_run_ = is_quick ? quick_run_ + 1 : 0;
    const uint32_t misses = quick_run_ >= kHurriedRun ? kHurriedMisses : this->misses() + weight;
    misses_.store(misses, std::memory_order_relaxed);
  }
  // At each visit. It is a full barrier.
  void Restart() { misses_.exchange(0); }

  Pace pace() const {
    if (misses() >= kHurriedMisses) return Pace::kHurried;
    return misses() >= kBusyMisses ? Pace::kBusy : Pace::kCalm;
  }

  static constexpr uint32_t kBusyMisses = 8;

 private:
  static constexpr uint32_t kHurriedMisses = 32768;
  static constexpr uint32_t kHurriedRun = 24;
  static constexpr uint64_t kQuickGapNs = 30'000;

  uint32_t misses() const { return misses_.load(std::memory_order_relaxed); }

  std::atomic<uint32_t> misses_ = 0;
  uint32_t quick_run_ = 0;
  uint64_t last_ns_ = 0;
};

// The most bytes of large slots that the thread has had out at once, beyond what its bins hold.
class LargeSwing {
 public:
  void CountFetched(size_t bytes) { peak_ = std::max(peak_, out_ += bytes); }
  // For slots that go back, and for room that a bin gains.
  void CountSettled(size_t bytes) { out_ -= std::min(out_, bytes); }

  // What the thread's bins of large slots may hold unless it is hurried.
  size_t allowance() const { return std::max(256 * kKiB, peak_ + peak_ / 4); }

 private:
  size_t out_ = 0;
  size_t peak_ = 0;
};

}  // namespace safealloc
