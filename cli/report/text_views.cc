#include "cli/report/text_views.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "cli/common/format.h"
#include "cli/report/call_tree.h"

namespace safealloc {
namespace {

constexpr size_t kMaxSymbolProblemsShown = 5;

std::string Describe(const Frame& frame) {
  return absl::StrCat(frame.function, frame.place.empty() ? "" : "  ", frame.place);
}

// Shares are of the bytes held or gained, so that they stay below 100% when other stacks shrank.
double PositiveBytes(const std::vector<Profile::Entry>& entries) {
  double bytes = 0;
  for (const Profile::Entry& entry : entries) {
    if (entry.usage.bytes > 0) bytes += entry.usage.bytes;
  }
  return bytes;
}

}  // namespace

void PrintTopStacks(const Profile& profile, size_t count, std::ostream& out) {
  const std::vector<Profile::Entry> entries = profile.LargestFirst();
  const double whole = PositiveBytes(entries);
  Usage rest;
  for (size_t rank = 0; rank < entries.size(); ++rank) {
    const auto& [stack, usage] = entries[rank];
    if (rank >= count) {
      rest += usage;
      continue;
    }
    out << '\n' << FormatUsage(usage);
    if (usage.bytes > 0) out << " (" << FormatShare(usage.bytes, whole) << ')';
    out << '\n';
    std::vector<Frame> frames;
    for (const Profile::FrameId id : *stack) frames.push_back(profile.frame(id));
    PrintFrames(frames, out);
  }
  if (entries.size() > count) {
    out << '\n'
        << FormatUsage(rest) << " from "
        << FormatCount(static_cast<double>(entries.size() - count), "other stack") << '\n';
  }
}

void PrintCallTree(const Profile& profile, double min_share, std::ostream& out) {
  const std::vector<Profile::Entry> entries = profile.LargestFirst();
  const double whole = PositiveBytes(entries);
  out << absl::StreamFormat("\n%11s %7s %10s  %s\n", "bytes", "share", "blocks", "call");
  for (const auto& [frame, depth, usage] : BuildCallTree(entries, min_share)) {
    out << absl::StreamFormat("%11s %7s %10.0f  %s%s\n", FormatBytes(usage.bytes),
                              usage.bytes > 0 ? FormatShare(usage.bytes, whole) : "", usage.blocks,
                              std::string(2 * depth, ' '), Describe(profile.frame(frame)));
  }
}

void PrintFoldedStacks(const Profile& profile, std::ostream& out) {
  const Profile functions = profile.ByFunction();
  for (const auto& [stack, usage] : functions.LargestFirst()) {
    if (usage.bytes <= 0) break;
    for (size_t i = stack->size(); i-- > 0;) {
      out << absl::StrReplaceAll(functions.frame((*stack)[i]).function, {{";", ":"}})
          << (i == 0 ? ' ' : ';');
    }
    out << absl::StreamFormat("%.0f\n", usage.bytes);
  }
}

void PrintFrames(const std::vector<Frame>& frames, std::ostream& out) {
  for (size_t i = 0; i < frames.size(); ++i) {
    out << absl::StreamFormat("    #%d %s\n", i, Describe(frames[i]));
  }
}

void PrintSymbolProblems(const std::vector<std::string>& problems) {
  if (problems.empty()) return;
  const size_t shown = std::min(problems.size(), kMaxSymbolProblemsShown);
  for (size_t i = 0; i < shown; ++i) PrintProblem(MakePrintable(problems[i]));
  PrintProblem(absl::StrCat("symbols are missing for ",
                            FormatCount(static_cast<double>(problems.size()), "module"),
                            "; --symbols DIR says where to look"));
}

void PrintDiagnostics(const std::vector<Diagnostic>& diagnostics, std::ostream& out) {
  for (const Diagnostic& diagnostic : diagnostics) {
    out << '\n' << diagnostic.kind;
    if (!diagnostic.occurrences.empty()) out << ": " << diagnostic.occurrences;
    out << '\n';
    if (!diagnostic.description.empty()) out << "  " << diagnostic.description << '\n';
    for (const std::string& note : diagnostic.notes) out << "  " << note << '\n';
    for (const TitledStack& stack : diagnostic.stacks) {
      out << "  " << stack.title << ":\n";
      PrintFrames(stack.frames, out);
    }
  }
}

}  // namespace safealloc
