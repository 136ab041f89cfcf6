// The heap's figures, counted block by block: for another process, whose counters may be damaged.
#pragma once

#include "allocator/heap/statistics.h"
#include "inspect/view/heap_view.h"

namespace safealloc {

// A block in flight, or one whose state is missing from the image, counts as allocated.
HeapStats CountHeap(const HeapView& view);

}  // namespace safealloc
