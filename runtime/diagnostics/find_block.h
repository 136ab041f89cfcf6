// Finds the block of this process that holds an address, in constant time.
#pragma once

#include <cstdint>
#include <optional>

#include "debug/base/error.h"

namespace safealloc {

struct FoundBlock {
  BlockFacts facts;
  bool quarantined = false;
};

// Call it with no lock held, once the library has started.
std::optional<FoundBlock> FindBlock(uintptr_t address);

}  // namespace safealloc
