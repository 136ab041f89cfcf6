// The usable bytes that each thread has allocated and released.
#pragma once

#include <cstdint>

namespace safealloc::jemalloc {

struct ThreadCounters {
  uint64_t allocated;
  uint64_t deallocated;
};

// The calling thread's. The first call starts the counting in all threads, for good: a program may
// keep the address, and read it at any time.
ThreadCounters& CountersOfThisThread();

}  // namespace safealloc::jemalloc
