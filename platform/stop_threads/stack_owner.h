// Finds the thread that a stack belongs to, without stopping any.
#pragma once

#include <cstdint>

namespace safealloc {

// For an address in the mapping that ends at `end`. Zero when it is on no stack that libc has made
// for a thread, as with the main thread's.
uint32_t ThreadWithStackAt(uintptr_t address, uintptr_t end);

}  // namespace safealloc
