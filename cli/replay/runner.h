// Makes a plan's calls to this process's allocator, and measures them.
#pragma once

#include "cli/replay/shared_plan.h"

namespace safealloc {

// Call it once in a process, on the main thread, which plays the trace's first thread. Threads that
// the trace never ends stay asleep, and blocks that it never frees stay allocated.
RunResult RunPlan(SharedPlan& plan);

}  // namespace safealloc
