#pragma once

#include <atomic>

namespace safealloc {

// Earlier stores reach an observer, be it another thread or a core file, before later ones.
inline void OrderStores() {
#if defined(__x86_64__)
  std::atomic_signal_fence(std::memory_order_seq_cst);
#else
  std::atomic_thread_fence(std::memory_order_release);
#endif
}

}  // namespace safealloc
