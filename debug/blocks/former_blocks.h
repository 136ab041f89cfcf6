// The records of freed blocks whose spans have gone, so that a late mistake still finds both
// stacks. Two rings hold the latest, one for small blocks and one for large, so that a flood of the
// first does not push out the second. Lock-free.
#pragma once

#include <cstdint>
#include <optional>

#include "debug/base/error.h"
#include "debug/blocks/block_record.h"

namespace safealloc {

// Passes over a slot that was never used.
void RememberFormerBlock(uintptr_t slot, const BlockRecord& record);

// A remembered block that held the address: the latest that started there, if there is one.
std::optional<BlockFacts> FormerBlockAt(uintptr_t address);

}  // namespace safealloc
