// The bytes that all thread caches together hold. It counts capacity, which bounds what they do
// hold.
#pragma once

#include <atomic>
#include <cstddef>

namespace safealloc {

struct CacheBudget {
  // Near this, no bin grows on a guess. Unless it is a bound, threads that show their need pass it,
  // so that the sum follows the number of busy threads.
  std::atomic<size_t> total;
  std::atomic<bool> is_bound;
  std::atomic<size_t> granted;
  std::atomic<size_t> caches;
  std::atomic<size_t> proofs;  // Bins that have fetched again what they gave up, since a pass.

  void SetBound(size_t bytes) {
    total = bytes;
    is_bound = true;
  }
  bool tight() const { return granted > total / 4 * 3; }
  bool ExceedsShare(size_t cache_bytes) const {
    return is_bound && tight() && cache_bytes * caches > total;
  }
  bool Reserve(size_t bytes) {
    size_t before = granted;
    do {
      if (is_bound && before + bytes > total) return false;
    } while (!granted.compare_exchange_weak(before, before + bytes));
    return true;
  }
};

}  // namespace safealloc
