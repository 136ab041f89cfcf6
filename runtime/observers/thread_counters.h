// The usable bytes that each thread has allocated and released. Some libraries ask for them at
// start-up in every process, so the fast paths count too.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/heap/heap.h"
#include "runtime/observers/observers.h"

namespace safealloc {

// The calling thread's. The first call starts the counting in all threads, for good: a program may
// keep the address, and read it at any time.
ThreadCounters& CountersOfThisThread();

// For a call that took a slow path, once it is done.
void CountForThread(const Operation& operation);

}  // namespace safealloc
