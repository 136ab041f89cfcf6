// Blocks with a side record: guards, fills, stacks and the quarantine, as the checks ask.
#pragma once

#include "allocator/blocks/placement.h"

namespace safealloc {

struct Heap;

// Zero when memory has run out.
uintptr_t AllocateInstrumented(Heap& heap, const Placement& placement);
// Zero when the block gets no fence.
uintptr_t AllocateFenced(Heap& heap, const Placement& placement);
void ReleaseInstrumented(Heap& heap, const LiveBlock& block, Call call);
// What the block needs of its slot at another size.
size_t SlotBytesAfterResize(Heap& heap, const LiveBlock& block, size_t size);
// For a block that is not planned to move. False when its span cannot grow.
bool ResizeInstrumented(Heap& heap, const LiveBlock& block, const Placement& placement);

// Shortcuts for small blocks of the least alignment, while the limit `instrumented_sizes` is
// nonzero. Each declines, with the block unchanged, whatever is unusual or wrong.
void* TryAllocateInstrumented(Heap& heap, size_t size, bool zero, Call call);
bool TryReleaseInstrumented(Heap& heap, uintptr_t address, Call call, size_t claimed_size);
void* TryReallocateInstrumented(Heap& heap, uintptr_t address, size_t size, Call call);

// Reports damaged guards, and mends them so that the damage is reported once.
void CheckGuards(Heap& heap, const LiveBlock& block, Call call);

}  // namespace safealloc
