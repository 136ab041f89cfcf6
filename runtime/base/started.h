// Starts the library at its first use. Start wires in every feature, so it is defined above them
// all, in runtime/lifecycle.
#pragma once

#include "runtime/base/process_heap.h"

namespace safealloc {

void Start();

// The first call can come before any constructor has run, ours included.
inline void EnsureStarted() {
  if (!heap.fast_paths.started.load(std::memory_order_acquire)) [[unlikely]]
    Start();
}

}  // namespace safealloc
