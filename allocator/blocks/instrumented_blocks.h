// Blocks with a side record: guards, fills, stacks and the quarantine, as the checks ask.
#pragma once

#include "allocator/blocks/placement.h"

namespace safealloc {

// Zero when memory has run out.
uintptr_t AllocateInstrumented(const Placement& placement);
// Zero when the block gets no fence.
uintptr_t AllocateFenced(const Placement& placement);
void ReleaseInstrumented(const LiveBlock& block, Call call);
// What the block needs of its slot at another size.
size_t SlotBytesAfterResize(const LiveBlock& block, size_t size);
// For a block that is not planned to move. False when its span cannot grow.
bool ResizeInstrumented(const LiveBlock& block, const Placement& placement);

// Shortcuts for small blocks of the least alignment, while the limit `instrumented_sizes` is
// nonzero. Each declines, with the block unchanged, whatever is unusual or wrong.
void* TryAllocateInstrumented(size_t size, bool zero, Call call);
bool TryReleaseInstrumented(uintptr_t address, Call call, size_t claimed_size);
void* TryReallocateInstrumented(uintptr_t address, size_t size, Call call);

// Reports damaged guards, and mends them so that the damage is reported once.
void CheckGuards(const LiveBlock& block, Call call);

}  // namespace safealloc
