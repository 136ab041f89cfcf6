// One thread's countdown to its next allocation that needs attention: to be profiled, to be fenced,
// or to look at the clock. Only its own thread uses it. All zeros is a countdown that has run out.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace safealloc {

// Zero turns either off. A change reaches each thread within 512 of its allocations.
struct SamplingRates {
  std::atomic<size_t> profile_bytes;        // The mean distance between profiled bytes.
  std::atomic<uint32_t> fence_allocations;  // One allocation in about this many is fenced.
};

struct Treatment {
  bool profile = false;
  bool fence = false;
  bool check_clock = false;
};

class Sampler {
 public:
  // Counts an allocation on the fast path. When this fails, the allocation must go on to Count.
  bool Pass(size_t size) {
    return --calls_left_ >= 0 && (bytes_left_ -= static_cast<int64_t>(size)) >= 0;
  }

  // Counts an allocation on the slow path. The clock is checked at least every `patience` calls.
  Treatment Count(size_t size, const SamplingRates& rates, uint32_t patience);

  // Makes the next allocation take the slow path, and so see new rates.
  void Expire();

  uint64_t NextRandom();

 private:
  size_t DrawExponential(double mean);
  bool CountForFence(uint32_t rate, uint32_t patience);

  int64_t bytes_left_ = 0;
  int32_t calls_left_ = 0;
  uint32_t fence_rate_ = 0;
  size_t fence_gap_ = 0;  // Allocations before the next fenced one, after `calls_left_`.
  size_t profile_rate_ = 0;
  uint64_t random_ = 0;
};

}  // namespace safealloc
