// A request as the code of each block format sees it.
#pragma once

#include <cstddef>

#include "allocator/blocks/allocate.h"
#include "allocator/central/slot.h"
#include "allocator/thread_cache/sampler.h"

namespace safealloc {

// No address space holds more, and sums of such sizes cannot overflow.
inline constexpr size_t kMaxRequest = size_t{1} << 47;

struct Placement : Request {
  Treatment treatment{};
  size_t headroom = 0;       // Untouched bytes to keep after a large block that is growing.
  uint32_t small_steps = 0;  // Of a block that realloc resizes, this one included.
  bool creeps = false;       // It has moved for so many of them that it should now stay put.
};

// A block that a call has named, found live.
struct LiveBlock {
  Slot slot;
  uintptr_t address = 0;
  size_t usable = 0;
};

}  // namespace safealloc
