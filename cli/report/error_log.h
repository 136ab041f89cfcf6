// Reads the lines that `report_format=json` writes. They may be mixed with a program's own output.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "cli/common/line_reader.h"
#include "cli/symbols/symbols.h"

namespace safealloc {

struct LoggedFrame {
  ModuleName module;
  uint64_t offset = 0;      // In the module; the address itself if there is no module.
  SourceLocation location;  // Empty if the process had no symbols.
};

using LoggedStack = std::vector<LoggedFrame>;

// Fields that a line lacks are empty or zero.
struct LoggedError {
  std::string kind;  // "repeat" gives the final count of the process's earlier error `id`.
  std::string message;
  std::string call;
  std::string access;  // "read" or "write", for one that was caught in the act.
  std::string family;
  uint64_t pid = 0;
  uint64_t processes = 1;  // More where `safealloc check` has merged reports.
  uint64_t id = 0;
  uint64_t count = 1;  // Occurrences, or the blocks of a leak.
  uint64_t size = 0;
  bool has_changed_bytes = false;
  bool is_indirect_leak = false;
  uint64_t scan = 0;  // Which of the process's leak checks found a leak.
  LoggedStack stack;
  LoggedStack allocation_stack;
  LoggedStack free_stack;
  std::string json;  // Only from ParseReport.
};

// Nothing when `json` is not a whole report.
std::optional<LoggedError> ParseReport(absl::string_view json);

bool HoldsJsonReport(absl::string_view line);
// What `safealloc inspect --json` prints has reports inside it, but is no log.
bool IsInspectionJson(absl::string_view line);

// Passes each report to `take`. Damaged reports are noted in `lines`; other lines are ignored.
void ReadErrorLog(LineReader& lines, absl::FunctionRef<void(const LoggedError&)> take);

}  // namespace safealloc
