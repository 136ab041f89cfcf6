// Describes damage to guards, fills and keys. These take the bytes by pointer and the block by its
// facts, so they work on a copy from another process as well as in place.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "debug/base/error.h"
#include "debug/blocks/checks.h"
#include "debug/blocks/guards.h"  // IWYU pragma: export

namespace safealloc {

// `bytes` is the start of the guard, the block or the key.
std::optional<Error> FindFrontGuardDamage(const uint8_t* bytes, const Guard& guard,
                                          const BlockFacts& block);
std::optional<Error> FindRearGuardDamage(const uint8_t* bytes, const Guard& guard,
                                         const BlockFacts& block);
std::optional<Error> FindFillDamage(const uint8_t* bytes, const Fill& fill,
                                    const BlockFacts& block);
// For free pages that were filled whole, and whose blocks are no longer known.
std::optional<Error> FindPageFillDamage(const uint8_t* bytes, size_t count, uint8_t expected,
                                        uintptr_t address);
// For a free slot at `slot` whose key reads `found`.
Error KeyDamage(uintptr_t slot, uint64_t found, uint64_t expected, const BlockFacts& block);

// A small block of the light level. `header` points at the header, with the slot's bytes after it.
BlockFacts CanaryBlockFacts(const uint8_t* header, uintptr_t block, size_t slot_size, uint64_t key);
std::optional<Error> FindCanaryDamage(const uint8_t* header, uintptr_t block, size_t slot_size,
                                      uint64_t key);

}  // namespace safealloc
