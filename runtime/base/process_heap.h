// The process's one heap. Only the running library names it; all below take it as an argument.
#pragma once

#include "allocator/heap/heap.h"

namespace safealloc {

[[gnu::visibility("hidden")]] extern constinit Heap heap;

}  // namespace safealloc
