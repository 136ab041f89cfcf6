// The usable bytes that each thread has allocated and released. Some libraries ask for them at
// start-up in every process, so the counting has a shortcut, which observers do not.
#pragma once

#include <cstddef>
#include <cstdint>

#include "runtime/observers/observers.h"

namespace safealloc {

struct ThreadCounters {
  uint64_t allocated;
  uint64_t deallocated;
};

// The calling thread's. The first call starts the counting in all threads, for good: a program may
// keep the address, and read it at any time.
ThreadCounters& CountersOfThisThread();

// The fast paths with the counting added, for when nothing else closes them. They decline alike.
void* TryAllocateAndCount(const Request& request);
bool TryFreeAndCount(uintptr_t block);

// For every other call, once it is done.
void CountForThread(const Operation& operation);

}  // namespace safealloc
