#include "cli/report/input_format.h"

#include "absl/strings/match.h"
#include "absl/strings/string_view.h"
#include "cli/replay/trace.h"
#include "cli/report/android_dump.h"
#include "cli/report/error_log.h"
#include "cli/report/heap_profile.h"

namespace safealloc {
namespace {

std::optional<InputFormat> FormatStartedBy(absl::string_view line) {
  if (StartsHeapProfile(line)) return InputFormat::kHeapProfile;
  if (StartsAndroidDump(line)) return InputFormat::kAndroidDump;
  if (HoldsJsonReport(line)) return InputFormat::kErrorLog;
  return std::nullopt;
}

// What to say of a file that has this line and nothing that we read; empty if it tells nothing.
absl::string_view ExplainForeignLine(absl::string_view line) {
  if (ParseTraceLine(line)) return "is a record_allocs trace; `safealloc replay` reads those";
  if (absl::StartsWith(line, "heap_v2/")) return "is in jemalloc's own format; jeprof reads that";
  if (IsInspectionJson(line)) {
    return "is the output of `safealloc inspect --json`; its --dump writes a file to read here";
  }
  if (absl::StrContains(line, "safealloc: ") || absl::StartsWith(line, "+++ ")) {
    return "holds reports as text; run the program with report_format=json";
  }
  if (absl::StartsWith(line, R"("version":)")) {
    return "holds indented JSON; an error log has one object a line, as `jq -c` writes it";
  }
  return {};
}

}  // namespace

std::optional<InputFormat> DetectFormat(LineReader& lines) {
  bool is_empty = true;
  absl::string_view explanation;
  while (const std::optional<absl::string_view> line = lines.Next()) {
    if (const std::optional<InputFormat> format = FormatStartedBy(*line)) {
      lines.Unread();
      return format;
    }
    is_empty = false;
    if (explanation.empty()) explanation = ExplainForeignLine(*line);
  }
  if (lines.has_problems()) return std::nullopt;
  if (is_empty) explanation = "is empty";
  lines.Complain(explanation.empty()
                     ? "is not a heap profile, an Android heap dump or a JSON error log"
                     : explanation);
  return std::nullopt;
}

}  // namespace safealloc
