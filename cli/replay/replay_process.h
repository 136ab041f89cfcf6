// Runs a plan in a new copy of this command, under one allocator.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "cli/replay/shared_plan.h"

namespace safealloc {

// `library` is a path or a SONAME to preload, or empty for the C library's allocator.
absl::StatusOr<RunResult> RunInNewProcess(SharedPlan& plan, const std::string& library,
                                          const std::string& activity);

// If this process is such a copy, runs its plan and exits. Call it first in main, while the heap is
// still unused.
void RunIfReplayProcess(int argc, char** argv);

}  // namespace safealloc
