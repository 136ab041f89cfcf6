// Blocks that have a span to themselves, in any format.
#pragma once

#include <cstddef>

#include "allocator/blocks/placement.h"

namespace safealloc {

struct Heap;

// A span of `bytes` or more, in which the address `offset` bytes in has the placement's alignment.
// It is kInTransit until the caller has set the block up.
Span* NewLargeSpan(Heap& heap, size_t bytes, size_t offset, bool instrumented,
                   const Placement& placement);
void DeleteLargeSpan(Heap& heap, Span* span, uintptr_t block, Contents contents);

// Makes a span hold `bytes` without moving, if it can.
bool ResizeLargeSpan(Heap& heap, Span* span, size_t bytes, size_t headroom);

// Makes the pages of `from` the first pages of the new block in `to`. It disposes of `from` when
// the result is kMoved, and of `to` when it is kLostTarget.
MoveResult MoveLargeBlock(Heap& heap, const LiveBlock& from, const Slot& to);

// Zeroes part of a new span, touching no page that is zero already.
void ZeroLargeBlock(const Span& span, uintptr_t start, size_t size);

}  // namespace safealloc
