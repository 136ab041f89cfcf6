// A trace, prepared so that running it needs no parsing, no look-up and no allocation.
//
// Blocks are numbered slots of one table. The trace is cut into rounds. In a round, each thread
// runs its batch of steps at its own pace, and waits only for a block that another thread has yet
// to allocate. A round starts when the one before has ended, so no thread gets far ahead of the
// trace's order and the heap peaks as it did in the program.
#pragma once

#include <cstdint>
#include <vector>

#include "cli/replay/trace.h"

namespace safealloc {

struct Step {
  static constexpr int kSizeBits = 48;
  static constexpr uint32_t kNoSlot = UINT32_MAX;

  uint64_t size : kSizeBits;
  uint64_t alignment_log2 : 6;
  uint64_t is_awaited : 1;  // Another thread releases the new block in the same round.
  Operation operation;
  uint32_t slot;      // Receives the new block.
  uint32_t old_slot;  // Holds the block to release.
};

struct Batch {
  uint64_t first_step;
  uint32_t step_count;
  uint32_t thread;  // Numbered from zero, in order of appearance.
};

struct Round {
  uint64_t first_batch;
  uint64_t batch_count;  // At most one for each thread.
};

struct Plan {
  std::vector<Step> steps;
  std::vector<Batch> batches;
  std::vector<Round> rounds;
  uint32_t slot_count = 0;
  uint32_t thread_count = 0;

  uint64_t call_count = 0;
  double peak_live_bytes = 0;
  uint64_t unknown_blocks = 0;  // Released by the trace, but allocated before it began.
};

}  // namespace safealloc
