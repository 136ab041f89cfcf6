// A baseline has no lines, addresses or directories in it, so it outlasts edits and rebuilds, and
// holds on other machines.
#include <algorithm>
#include <filesystem>
#include <set>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "cli/check/outputs.h"
#include "cli/common/format.h"
#include "debug/base/system_files.h"
#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

// Fewer than a leak check records, so that a stack is never too short for its entry.
constexpr size_t kMaxCalls = 24;

// What a line of the file cannot hold becomes a wildcard.
std::string PatternFor(std::string_view name) {
  const bool is_text = IsText(name);
  std::string pattern;
  for (const char character : name) {
    const bool is_plain = absl::ascii_isascii(character)
                              ? absl::ascii_isgraph(character) && character != '#'
                              : is_text;
    pattern += is_plain ? character : '?';
  }
  return pattern;
}

// Whether the system's functions have names depends on the debug packages that are installed.
bool IsNamedByModule(const SourceFrame& frame) {
  return frame.function.empty() || IsSystemPath(frame.module) || IsSystemProgram(frame.module);
}

std::string FrameLine(const SourceFrame& frame) {
  if (!IsNamedByModule(frame)) {
    return "fun:" + PatternFor(frame.symbol.starts_with("_Z") ? frame.symbol : frame.function);
  }
  const std::string module = std::filesystem::path(frame.module).filename();
  return module.empty() ? "obj:*" : "obj:*/" + PatternFor(module);
}

// Empty when the report has no stack: such an entry would hide every report of its kind.
std::string EntryFor(const LoggedError& report) {
  const LoggedFacts facts(report);
  std::string frames;
  std::string name;
  size_t calls = 0;
  for (const SourceFrame& frame : facts.get().identifying_stack()) {
    if (frame.inlined && IsNamedByModule(frame)) continue;
    absl::StrAppend(&frames, "   ", FrameLine(frame), "\n");
    if (name.empty() && !IsNamedByModule(frame) && !IsSystemPath(frame.file)) {
      name = " in " + WellFormed(MakePrintable(std::string(frame.function)));
    }
    if (!frame.inlined && ++calls == kMaxCalls) break;
  }
  if (frames.empty()) return "";
  return absl::StrCat("{\n   ", report.kind, name, "\n   ", std::string(kOwnSuppressionTool), ":",
                      report.kind, "\n", frames, "}\n");
}

}  // namespace

void WriteBaseline(const CheckResult& result, std::ostream& out) {
  // Sorted, so that a new baseline differs from the old one only where the findings do.
  std::set<std::string> entries;
  for (const Finding& finding : result.findings) {
    const std::string entry = EntryFor(finding.bug.first);
    entries.insert(!entry.empty() ? entry
                                  : absl::StrCat("# No entry for a ", finding.bug.diagnostic.kind,
                                                 " that has no stack.\n"));
    for (const LoggedError& echo : finding.echoes) entries.insert(EntryFor(echo));
  }
  for (const std::string& entry : entries) out << entry;
}

}  // namespace safealloc
