// Leaks in each report format. These functions read only their arguments, so the command uses them
// on the leaks of another process.
#pragma once

#include <cstdint>

#include "absl/types/span.h"
#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "debug/stacks/frame_format.h"
#include "inspect/leaks/leak_scan.h"

namespace safealloc {

struct LeakReportStyle {
  ReportFormat format = ReportFormat::kText;
  Symbolize symbolize;
  uint32_t process_id = 0;
  Level level = Level::kBasic;
  bool color = false;
  uint32_t scan = 1;  // Counts the process's checks. `safealloc report` shows only the last.
};

// One report of kind `leak`. `stack` has the frames of `leak.first.allocation_stack`.
void WriteLeak(TextWriter& out, const Leak& leak, Stack stack, const LeakReportStyle& style);

// The totals, which follow the reports. In JSON their kind is `leak-summary`.
void WriteLeakSummary(TextWriter& out, absl::Span<const Leak> leaks, const LeakReportStyle& style);

}  // namespace safealloc
