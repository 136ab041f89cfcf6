// Checks this process's heap while its other threads run.
#pragma once

#include <cstddef>
#include <cstdint>

#include "inspect/check/heap_check.h"

namespace safealloc {

struct Heap;

inline constexpr size_t kMaxProblemsNamed = 1000;

// What to do in a process at its limit. A drain verifies each block that leaves the quarantine and
// reports damage itself, which may end the program.
enum class WithoutRoom : uint8_t { kGiveUp, kDrain };

// Returns the number of problems. `found` gets the first kMaxProblemsNamed of them once the pause
// has ended, so it may report and allocate. Call it with no lock held.
size_t CheckOwnHeap(Heap& heap, CheckScope scope, ProblemSink found,
                    WithoutRoom without_room = WithoutRoom::kGiveUp);

}  // namespace safealloc
