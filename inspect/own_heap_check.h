// Checks this process's heap while its other threads run.
#pragma once

#include <cstddef>

#include "inspect/heap_check.h"

namespace safealloc {

inline constexpr size_t kMaxProblemsNamed = 1000;

// Returns the number of problems. `found` gets the first kMaxProblemsNamed of them once the pause
// has ended, so it may report and allocate. Call it with no lock held.
size_t CheckOwnHeap(CheckScope scope, ProblemSink found);

}  // namespace safealloc
