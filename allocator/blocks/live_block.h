// Judges the pointer that a call passes in.
#pragma once

#include <optional>

#include "allocator/blocks/placement.h"

namespace safealloc {

struct Heap;

// Nothing when the address is not the start of a live block; FindLiveBlock also reports that.
std::optional<LiveBlock> LookUpLiveBlock(Heap& heap, uintptr_t address);
std::optional<LiveBlock> FindLiveBlock(Heap& heap, uintptr_t address, Call call);

// For a slot that looks free. For a plain one it searches the free lists, under their locks.
bool IsFreeInTruth(Heap& heap, const Slot& slot);
// What the program may use of the slot's live block.
size_t UsableSizeOf(Heap& heap, const Slot& slot, const BlockFacts& facts);

// Puts in transit a span whose one block is being released. Of two threads that free the block at
// once only one succeeds, and this reports the other.
bool ClaimSpan(Span& span, SpanState from, uintptr_t block, Call call);

// Reports damage around a block that is being released or resized, and a release of the wrong kind.
void CheckBeforeRelease(Heap& heap, const LiveBlock& block, Call call, size_t claimed_size);

}  // namespace safealloc
