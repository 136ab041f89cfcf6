// What lets a call take a fast path. Each limit is one that the path must test anyway, on the
// size or on the address, and is zero when that path is closed. So everything optional costs no
// instruction while it is off, and can be turned on for all threads at once.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/size_classes.h"
#include "platform/base/is_below.h"

namespace safealloc {

// Reasons to leave the plainest path.
enum class SlowPathReason : uint32_t {
  // These make allocations count down to an occasional slow one.
  kSampling = 1 << 0,
  kDecay = 1 << 1,
  kThreadCounters = 1 << 9,  // The program has asked for each thread's bytes.
  // These send every call to the slow path.
  kChecks = 1 << 2,      // The options ask for more than the fast paths' checks.
  kObservers = 1 << 3,   // Something records or fails calls.
  kRequests = 1 << 4,    // A signal has asked for work.
  kPause = 1 << 5,       // The heap is being read.
  kHooks = 1 << 8,       // The program may replace calls.
  kOwnMalloc = 1 << 10,  // The program has its own malloc, on which our operators must build.
  // A command has left a request. It sets this from outside by storing the top byte, so no other
  // reason may lie in that byte.
  kControl = 1 << 24,
};

struct alignas(64) FastPathLimits {
  // Requests below these sizes.
  std::atomic<size_t> plain_sizes;
  std::atomic<size_t> canary_sizes;
  std::atomic<size_t> tallied_plain_sizes;
  std::atomic<size_t> counted_plain_sizes;
  std::atomic<size_t> counted_canary_sizes;
  // Addresses in page map roots below these.
  std::atomic<size_t> plain_roots;
  std::atomic<size_t> canary_roots;
  std::atomic<size_t> tallied_plain_roots;
  std::atomic<size_t> tallied_canary_roots;
  // Requests below this size, when every block is instrumented. The slow path tests it first.
  std::atomic<size_t> instrumented_sizes;

  std::atomic<uint32_t> reasons;
  BlockFormat fast_format;
  bool instruments_in_slots;
  std::atomic<bool> started;

  void Start(BlockFormat format, bool every_block_in_an_instrumented_slot);
  // Safe in a signal handler.
  void Set(SlowPathReason reason, bool on);
  bool Has(SlowPathReason reason) const {
    return (reasons.load(std::memory_order_relaxed) & static_cast<uint32_t>(reason)) != 0;
  }
  bool Counts() const { return (reasons.load(std::memory_order_relaxed) & kCountingReasons) != 0; }

 private:
  static constexpr uint32_t kCountingReasons =
      static_cast<uint32_t>(SlowPathReason::kSampling) |
      static_cast<uint32_t>(SlowPathReason::kDecay) |
      static_cast<uint32_t>(SlowPathReason::kThreadCounters);

  void Update();
};

[[gnu::always_inline]] inline bool Passes(const std::atomic<size_t>& limit, size_t value) {
  return IsBelow(value, limit);
}

}  // namespace safealloc
