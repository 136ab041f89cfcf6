// Makes a Plan from a trace, in one pass.
#pragma once

#include <cstddef>
#include <cstdint>

#include "cli/common/line_reader.h"
#include "cli/replay/plan.h"

namespace safealloc {

inline constexpr size_t kMaxLiveThreads = 10'000;
inline constexpr uint64_t kMaxTraceEvents = 1'000'000'000;

// Damage is noted in `lines`, and skipped. At a limit, the plan covers the trace up to there.
Plan PlanTrace(LineReader& lines);

}  // namespace safealloc
