// Blocks with a side record: guards, fills, stacks and the quarantine, as the checks ask.
#pragma once

#include "allocator/placement.h"

namespace safealloc {

// Zero when memory has run out.
uintptr_t AllocateTracked(const Placement& placement);
// Zero when the block gets no fence.
uintptr_t AllocateFenced(const Placement& placement);
void ReleaseTracked(const LiveBlock& block, Call call);
// A shortcut for a small block with nothing to report. False, with nothing changed, for any other.
bool TryReleaseTracked(uintptr_t address, Call call, size_t claimed_size);
bool ResizeTracked(const LiveBlock& block, const Placement& placement);

// Reports damaged guards, and mends them so that the damage is reported once.
void CheckGuards(const LiveBlock& block, Call call);

// Verifies and recycles every block that waits.
void DrainQuarantine(Call call);

}  // namespace safealloc
