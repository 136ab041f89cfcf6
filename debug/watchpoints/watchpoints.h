// Watchpoints, by page protection. Any access to a watched page faults. The handler reports it if
// it touches watched bytes; to let it through, it lifts the protection for one instruction.
//
// The table lies in memory of its own, and its lock is held only with signals blocked.
#pragma once

#include <cstddef>
#include <cstdint>

#include "debug/base/error.h"
#include "platform/faults/handler.h"

namespace safealloc {

inline constexpr size_t kMaxWatchpoints = 32;

struct Watchpoint {
  uintptr_t address = 0;
  size_t length = 0;
  bool reads = false;
  bool writes = false;
};

// Both return zero or an error number, as safealloc.h lists them. A watchpoint replaces any other
// at its address.
int AddWatchpoint(const Watchpoint& watchpoint);
int RemoveWatchpoint(uintptr_t address);

// While one lives no page is protected, so that the library can read the heap unreported.
class LiftedWatchpoints {
 public:
  LiftedWatchpoints();
  ~LiftedWatchpoints();
  LiftedWatchpoints(const LiftedWatchpoints&) = delete;
  LiftedWatchpoints& operator=(const LiftedWatchpoints&) = delete;

 private:
  bool counted_;
};

// `block_at` tells the report which heap block, if any, holds an address.
Verdict JudgeWatchFault(const Fault& fault, BlockFacts (*block_at)(uintptr_t address));

void ResetWatchpointsInChild();

}  // namespace safealloc
