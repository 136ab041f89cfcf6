#pragma once

#include <atomic>

namespace safealloc {

// Earlier stores reach an observer, be it another thread or a core file, before later ones.
inline void OrderStores() {
#if defined(__x86_64__)
  std::atomic_signal_fence(std::memory_order_seq_cst);
#else
  // A release fence would also wait for loads, which each malloc and free would pay for.
  asm volatile("dmb ishst" : : : "memory");
#endif
}

}  // namespace safealloc
