// The library's start-up. Every feature is wired in from startup.cc.
#pragma once

#include "allocator/heap.h"

namespace safealloc {

void Start();

// The first call can come before any constructor has run, ours included.
inline void EnsureStarted() {
  if (!heap.gates.started.load(std::memory_order_acquire)) [[unlikely]]
    Start();
}

}  // namespace safealloc
