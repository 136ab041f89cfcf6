#include "allocator/heap/fast_path_limits.h"

#include "allocator/page_heap/page_map.h"
#include "debug/blocks/canary_block.h"

namespace safealloc {

void FastPathLimits::Start(BlockFormat format, bool every_block_in_an_instrumented_slot) {
  fast_format = format;
  instruments_in_slots = every_block_in_an_instrumented_slot;
  started = true;
  Update();
}

void FastPathLimits::Set(SlowPathReason reason, bool on) {
  const auto bit = static_cast<uint32_t>(reason);
  if (on) {
    reasons |= bit;
  } else {
    reasons &= ~bit;
  }
  Update();
}

// With no lock: whoever finds the reasons changed under it writes the limits again.
void FastPathLimits::Update() {
  if (!started) return;
  const bool plain = fast_format == BlockFormat::kPlain;
  const size_t sizes = kMaxSlotSize + 1 - (plain ? 0 : kCanaryOverhead);
  for (uint32_t written = ~reasons; written != reasons;) {
    written = reasons;
    const bool open = (written & ~kCountingReasons) == 0;
    (plain ? plain_sizes : canary_sizes) = written == 0 ? sizes : 0;
    const auto counters = static_cast<uint32_t>(SlowPathReason::kThreadCounters);
    const bool tallies = (written & counters) != 0;
    if (plain) tallied_plain_sizes = written == counters ? sizes : 0;
    (plain ? counted_plain_sizes : counted_canary_sizes) = open && written != 0 ? sizes : 0;
    (plain ? plain_roots : canary_roots) = open && !tallies ? PageMap::kRootCount : 0;
    (plain ? tallied_plain_roots : tallied_canary_roots) =
        open && tallies ? PageMap::kRootCount : 0;
    const bool only_checks =
        !tallies && (written & ~kCountingReasons) == static_cast<uint32_t>(SlowPathReason::kChecks);
    instrumented_sizes = instruments_in_slots && only_checks ? kMaxSlotSize : 0;
  }
}

}  // namespace safealloc
