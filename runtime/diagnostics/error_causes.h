// Adds to an error what the heap knows beyond the block that it was found in.
#pragma once

#include "debug/base/error.h"

namespace safealloc {

struct Heap;

// Names the neighbour whose overflow has reached the block, or a freed block whose span has gone.
// Takes no lock.
void AddCauses(Heap& heap, Error& error);

}  // namespace safealloc
