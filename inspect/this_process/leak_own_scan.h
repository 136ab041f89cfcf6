// Scans this process for leaks. The other threads are held still meanwhile.
#pragma once

#include <cstdint>

#include "inspect/leaks/leak_scan.h"
#include "platform/unwind/caller_state.h"

namespace safealloc {

struct Heap;

struct OwnScanOutcome {
  const char* failure = nullptr;  // What could not be done, when there was no scan.
  int error = 0;                  // And why.
  uint32_t running_thread = 0;    // One that could not be stopped, so its registers are unknown.
};

// Call it with no lock held. `is_exempt` must not allocate, report or take a lock.
OwnScanOutcome FindOwnLeaks(Heap& heap, const CallerState& caller, Exemption is_exempt,
                            FoundLeaks& found);

}  // namespace safealloc
