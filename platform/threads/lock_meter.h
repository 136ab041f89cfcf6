// What the build with SAFEALLOC_LOCK_PROFILE counts of each lock. The lock itself guards it. In any
// other build it is empty and does nothing.
#pragma once

#include <algorithm>
#include <cstdint>

#include "platform/process/clock.h"

namespace safealloc {

#if defined(SAFEALLOC_LOCK_PROFILE)
struct LockMeter {
  // A longer hold means that the holder was switched out, which a machine with cores to spare
  // avoids.
  static constexpr uint64_t kLongestHoldNs = 100'000;

  uint64_t acquisitions = 0;
  uint64_t held_ns = 0;
  uint64_t since_ns = 0;

  void Acquired() {
    ++acquisitions;
    since_ns = MonotonicNanoseconds();
  }
  void Releasing() { held_ns += std::min(MonotonicNanoseconds() - since_ns, kLongestHoldNs); }
};
#else
struct LockMeter {
  void Acquired() {}
  void Releasing() {}
};
#endif

}  // namespace safealloc
