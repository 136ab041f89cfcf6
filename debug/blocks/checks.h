// What the allocation paths check: the level and the single options, resolved into plain values.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "debug/base/fill_bytes.h"

namespace safealloc {

enum class Level : uint8_t { kBasic, kLight, kComprehensive, kFence };

struct Guard {
  uint32_t size = 0;
  uint8_t byte = 0;
  // The four bytes next to the block hold the level's canary in place of `byte`.
  bool has_canary = false;

  bool operator==(const Guard&) const = default;
};

struct Fill {
  size_t limit = 0;  // Bytes filled from the block's start: 0 for none, SIZE_MAX for all.
  // A larger block has only its first part filled, so that untouched memory stays untouched.
  size_t whole_up_to = SIZE_MAX;
  uint8_t byte = 0;

  bool operator==(const Fill&) const = default;
};

enum class FenceSide : uint8_t { kAfter, kBefore, kRandom };

struct FenceChecks {
  bool every_block = false;
  bool only_mprotect = false;
  FenceSide side = FenceSide::kAfter;
  uint32_t sample_one_in = 0;
  uint32_t alignment = 0;
  uint32_t frames = 0;  // Of both stacks, when the other checks want fewer.
  size_t min_size = 0;
  size_t max_size = 0;
  size_t memory = 0;  // A live fenced block counts as the one page that its fence can add.
  size_t quarantine_bytes = 0;
  size_t quarantine_blocks = 0;
};

// Up to this size, realloc moves every block from the comprehensive level up.
inline constexpr size_t kLargestMovedBlock = size_t{4} << 20;

struct Checks {
  Level level = Level::kBasic;
  // Every block needs a side record: the checks are more than those of the level's fast paths.
  bool instrument_blocks = false;
  bool dealloc_mismatch = false;
  bool verify_freed_fill = false;
  // New blocks that get no fill are zeroed, so that no stale pointer in one hides a leak.
  bool clear_new_blocks = false;
  Guard front_guard{};
  Guard rear_guard{};
  Fill allocation_fill{};
  Fill free_fill{};
  uint32_t expand_bytes = 0;
  size_t realloc_moves_up_to = 0;
  // Freed blocks wait until either bound is passed. Zero in either means no quarantine.
  size_t quarantine_bytes = 0;
  size_t quarantine_blocks = 0;
  uint32_t allocation_frames = 0;
  uint32_t free_frames = 0;
  size_t stack_min_size = 0;
  size_t stack_max_size = SIZE_MAX;
  FenceChecks fence{};
};

// Where an instrumented block lies in its slot. A free slot's key must lie outside the block when
// the block is filled.
constexpr size_t BlockOffset(const Checks& checks, size_t alignment = 16) {
  const size_t front =
      std::max<size_t>(checks.front_guard.size, checks.free_fill.limit != 0 ? 1 : 0);
  return (front + alignment - 1) & ~(alignment - 1);
}

constexpr Fill LevelFill(uint8_t byte) {
  constexpr size_t kLargestFilledBlock = size_t{256} << 20;
  return {.limit = SIZE_MAX, .whole_up_to = kLargestFilledBlock, .byte = byte};
}

// What the comprehensive level does to the bytes of a block.
inline constexpr Checks kComprehensiveChecks = {
    .level = Level::kComprehensive,
    .instrument_blocks = true,
    .verify_freed_fill = true,
    .front_guard = {.size = 16, .byte = kFrontGuardByte, .has_canary = true},
    .rear_guard = {.size = 16, .byte = kRearGuardByte, .has_canary = true},
    .allocation_fill = LevelFill(kNewMemoryByte),
    .free_fill = LevelFill(kFreedMemoryByte)};

constexpr bool TreatBytesAlike(const Checks& a, const Checks& b) {
  return a.instrument_blocks == b.instrument_blocks && a.verify_freed_fill == b.verify_freed_fill &&
         a.clear_new_blocks == b.clear_new_blocks && a.front_guard == b.front_guard &&
         a.rear_guard == b.rear_guard && a.allocation_fill == b.allocation_fill &&
         a.free_fill == b.free_fill && a.expand_bytes == b.expand_bytes;
}

}  // namespace safealloc
