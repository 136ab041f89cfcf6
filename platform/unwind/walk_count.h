// Whether the process has walked many stacks. Until then the caches stay small, since one that only
// samples would lose more to the page faults of large tables than it could gain from them.
#pragma once

#include <atomic>
#include <cstdint>

namespace safealloc {

class WalkCount {
 public:
  static bool many() { return count_.load(std::memory_order_relaxed) >= kMany; }
  static void Add() {
    if (!many()) count_.fetch_add(1, std::memory_order_relaxed);
  }
  static void ExpectMany() { count_ = kMany; }

 private:
  static constexpr uint32_t kMany = 4096;
  static constinit inline std::atomic<uint32_t> count_ = 0;
};

}  // namespace safealloc
