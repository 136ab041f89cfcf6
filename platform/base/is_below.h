#pragma once

#include <atomic>

namespace safealloc {

// A relaxed load and a comparison. Compilers do not fold an atomic load into the instruction that
// uses it, which would cost each test of a fast path one more.
template <typename T>
[[gnu::always_inline]] inline bool IsBelow(T value, const std::atomic<T>& limit) {
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
  bool below = false;
  asm volatile("cmp %2, %1" : "=@ccb"(below) : "r"(value), "m"(limit));
  return below;
#else
  return value < limit.load(std::memory_order_relaxed);
#endif
}

}  // namespace safealloc
