// Which blocks get a fence, and on which side. In all else they are instrumented blocks.
#pragma once

#include <cstddef>
#include <optional>

#include "allocator/blocks/placement.h"

namespace safealloc {

struct Heap;

struct FencedSlot {
  Slot slot;
  size_t offset;  // Of the block.
};

// For a block of `size` bytes that the level or the sampler wants fenced. Nothing when the options
// leave it out or fences have run out: it is then allocated as any other.
std::optional<FencedSlot> ObtainFencedSlot(Heap& heap, size_t size, const Placement& placement);
void ReleaseFencedSlot(Heap& heap, const Slot& slot);

}  // namespace safealloc
