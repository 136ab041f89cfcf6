// ResolveChecks: the level's checks first, then each explicit option on top.
#include <bit>

#include "debug/base/fill_bytes.h"
#include "debug/blocks/checks.h"
#include "debug/options/options.h"

namespace safealloc {
namespace {

constexpr uint32_t kCanarySize = 4;
// A suppression may name a function far from the allocation.
constexpr uint32_t kLeakFrames = 32;
constexpr size_t kFrontGuardAlignment = 16;
constexpr size_t kSampledFenceMemory = 8 * kMiB;
constexpr size_t kSampledQuarantineBlocks = 1024;

Checks ChecksOfLevel(Level level) {
  if (level == Level::kBasic) return {.level = level};
  if (level == Level::kLight) {
    return {.level = level,
            .front_guard = {.size = kCanarySize, .byte = kFrontGuardByte, .has_canary = true},
            .rear_guard = {.size = kCanarySize, .byte = kRearGuardByte, .has_canary = true}};
  }
  Checks checks = kComprehensiveChecks;
  checks.level = level;
  checks.dealloc_mismatch = true;
  checks.realloc_moves_up_to = kLargestMovedBlock;
  checks.quarantine_bytes = kDefaultQuarantineBytes;
  checks.quarantine_blocks = SIZE_MAX;
  checks.allocation_frames = kDefaultFrames;
  return checks;
}

void ApplyLayoutOptions(const Options& options, Checks& checks) {
  if (options.given.front_guard) {
    checks.front_guard = {
        .size = static_cast<uint32_t>(AlignUp(options.front_guard, kFrontGuardAlignment)),
        .byte = kFrontGuardByte};
  }
  if (options.given.rear_guard) {
    checks.rear_guard = {.size = static_cast<uint32_t>(options.rear_guard), .byte = kRearGuardByte};
  }
  checks.expand_bytes = static_cast<uint32_t>(options.expand_alloc);
}

void ApplyQuarantineOptions(const Options& options, Checks& checks) {
  if (options.given.quarantine) {
    checks.quarantine_bytes = options.quarantine;
    checks.quarantine_blocks = SIZE_MAX;
    if (options.quarantine != 0) checks.free_fill = LevelFill(kFreedMemoryByte);
  }
  if (options.free_track != 0) {
    checks.quarantine_bytes = options.quarantine != 0 ? options.quarantine : SIZE_MAX;
    checks.quarantine_blocks = options.free_track;
    checks.free_fill = {.limit = SIZE_MAX, .byte = kAndroidFreedMemoryByte};
  }
}

void ApplyFillOptions(const Options& options, Checks& checks) {
  // fill_on_free alone only fills: it takes a level or a quarantine to have the fill verified.
  const bool verifies = checks.free_fill.limit != 0;
  if (options.check_uninitialised) checks.allocation_fill = LevelFill(kNewMemoryByte);
  if (options.given.fill_on_alloc) {
    checks.allocation_fill = {.limit = options.fill_on_alloc, .byte = kAndroidNewMemoryByte};
  }
  if (options.given.fill_on_free) {
    checks.free_fill = {.limit = options.fill_on_free, .byte = kAndroidFreedMemoryByte};
  }
  checks.verify_freed_fill = verifies && checks.free_fill.limit != 0;
}

void ApplyStackOptions(const Options& options, Checks& checks) {
  size_t frames = options.given.backtrace ? options.backtrace : checks.allocation_frames;
  if (options.backtrace == 0 && options.backtrace_enable_on_signal != 0) {
    frames = options.backtrace_enable_on_signal;
  }
  checks.allocation_frames = static_cast<uint32_t>(frames);
  checks.free_frames = static_cast<uint32_t>(
      options.free_track != 0 ? options.free_track_backtrace_num_frames : frames);
  checks.stack_min_size = options.backtrace_min_size;
  checks.stack_max_size = options.backtrace_max_size;
}

void ApplyLeakOptions(const Options& options, Checks& checks) {
  if (!options.leak_check && options.suppressions.empty()) return;
  if (!options.given.backtrace && options.backtrace_enable_on_signal == 0) {
    checks.allocation_frames = kLeakFrames;
  }
  checks.clear_new_blocks = checks.allocation_fill.limit == 0;
  checks.instrument_blocks = true;
}

FenceChecks ResolveFence(const Options& options, const Checks& checks) {
  FenceChecks fence = {.every_block = options.level == Level::kFence,
                       .only_mprotect = options.fence_method == FenceMethod::kMprotect,
                       .side = options.fence_side,
                       .alignment = static_cast<uint32_t>(std::bit_ceil(options.fence_align)),
                       .min_size = options.fence_min_size,
                       .max_size = options.fence_max_size,
                       .memory = options.fence_memory,
                       .quarantine_bytes = checks.quarantine_bytes,
                       .quarantine_blocks = checks.quarantine_blocks};
  if (fence.every_block) return fence;
  fence.sample_one_in = static_cast<uint32_t>(options.fence_sample);
  if (!options.given.backtrace) fence.frames = kDefaultFrames;
  if (!options.given.fence_side) fence.side = FenceSide::kRandom;
  if (!options.given.fence_memory) fence.memory = kSampledFenceMemory;
  if (!options.given.quarantine && options.free_track == 0) {
    fence.quarantine_bytes = kDefaultQuarantineBytes;
    fence.quarantine_blocks = kSampledQuarantineBlocks;
  }
  return fence;
}

bool NeedsBlockRecords(const Options& options, const Checks& checks) {
  const bool has_fast_canaries = checks.level == Level::kLight;
  const auto differs_from_fast = [&](const Guard& guard) {
    return has_fast_canaries ? !guard.has_canary : guard.size != 0;
  };
  return differs_from_fast(checks.front_guard) || differs_from_fast(checks.rear_guard) ||
         (checks.dealloc_mismatch && !has_fast_canaries) || checks.expand_bytes != 0 ||
         checks.allocation_fill.limit != 0 || checks.free_fill.limit != 0 ||
         checks.quarantine_bytes != 0 || checks.allocation_frames != 0 || options.leak_track ||
         options.verify_pointers;
}

}  // namespace

Checks ResolveChecks(const Options& options) {
  Checks checks = ChecksOfLevel(options.level);
  if (options.given.dealloc_mismatch) checks.dealloc_mismatch = options.dealloc_mismatch;
  ApplyLayoutOptions(options, checks);
  ApplyQuarantineOptions(options, checks);
  ApplyFillOptions(options, checks);
  ApplyStackOptions(options, checks);
  ApplyLeakOptions(options, checks);
  checks.fence = ResolveFence(options, checks);
  checks.instrument_blocks = checks.instrument_blocks || NeedsBlockRecords(options, checks);
  return checks;
}

bool ChecksCalls(const Options& options) {
  return options.given.check_calls ? options.check_calls : options.level >= Level::kComprehensive;
}

bool ChecksAtExit(const Options& options, const Checks& checks) {
  if (options.given.check_at_exit) return options.check_at_exit;
  return checks.level >= Level::kLight || checks.instrument_blocks;
}

}  // namespace safealloc
