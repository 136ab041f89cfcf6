#include "allocator/heap/fast_path_limits.h"

#include "allocator/page_heap/page_map.h"
#include "debug/blocks/canary_block.h"

namespace safealloc {

void Gates::Start(BlockFormat format, bool every_block_in_a_tracked_slot) {
  inline_format = format;
  tracks_in_slots = every_block_in_a_tracked_slot;
  started = true;
  Update();
}

void Gates::Set(Detour detour, bool on) {
  const auto bit = static_cast<uint32_t>(detour);
  if (on) {
    detours |= bit;
  } else {
    detours &= ~bit;
  }
  Update();
}

// With no lock: whoever finds the reasons changed under it writes the gates again.
void Gates::Update() {
  if (!started) return;
  const bool plain = inline_format == BlockFormat::kPlain;
  const size_t sizes = kMaxSlotSize + 1 - (plain ? 0 : kCanaryOverhead);
  for (uint32_t written = ~detours; written != detours;) {
    written = detours;
    const bool open = (written & ~kCountingDetours) == 0;
    (plain ? plain_sizes : canary_sizes) = written == 0 ? sizes : 0;
    (plain ? counted_plain_sizes : counted_canary_sizes) = open && written != 0 ? sizes : 0;
    (plain ? plain_roots : canary_roots) = open ? PageMap::kRootCount : 0;
    const bool only_checks =
        (written & ~kCountingDetours) == static_cast<uint32_t>(Detour::kChecks);
    tracked_sizes = tracks_in_slots && only_checks ? kMaxSlotSize : 0;
  }
}

}  // namespace safealloc
