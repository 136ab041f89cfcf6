#include "cli/check/findings.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <set>
#include <tuple>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/check/repeat_command.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"
#include "cli/symbolize/json_symbolizer.h"
#include "cli/symbols/symbols.h"
#include "debug/base/system_files.h"

namespace safealloc {
namespace {

constexpr size_t kMaxProgramsListed = 5;

std::vector<SourceFrame> ViewOf(const LoggedStack& stack) {
  std::vector<SourceFrame> frames;
  frames.reserve(stack.size());
  for (const auto& [module, offset, location] : stack) {
    frames.push_back({.module = module.path,
                      .function = location.function,
                      .symbol = location.symbol,
                      .file = location.file,
                      .line = static_cast<uint32_t>(location.line),
                      .inlined = location.inlined});
  }
  return frames;
}

// The frames below main name the program, which would keep equal findings apart.
void EndAtMain(LoggedStack& stack) {
  const auto main = std::find_if(stack.rbegin(), stack.rend(), [](const LoggedFrame& frame) {
    return frame.location.function == "main";
  });
  if (main != stack.rend()) stack.erase(main.base(), stack.end());
}

bool IsUsersCode(const LoggedFrame& frame) {
  return !IsSystemPath(frame.module.path) && !IsSystemProgram(frame.module.path) &&
         !IsSystemPath(frame.location.file);
}

// What the reports of one bad write have in common, whenever it was noticed.
auto DamageOf(const MergedBug& bug) {
  const std::vector<TitledStack>& stacks = bug.diagnostic.stacks;
  const size_t count = bug.first.kind == "use-after-free" && !bug.first.free_stack.empty() ? 2 : 1;
  return std::tuple(bug.first.kind,
                    std::vector(stacks.end() - static_cast<ptrdiff_t>(count), stacks.end()));
}

// Where the program made an access, leaving out the functions of libc that made it on its behalf.
std::vector<std::pair<std::string, uint64_t>> CallersOf(const LoggedStack& stack) {
  std::vector<std::pair<std::string, uint64_t>> callers;
  for (const LoggedFrame& frame : stack) {
    if (callers.empty() && absl::StrContains(frame.module.path, "/libc.so")) continue;
    callers.emplace_back(frame.module.path, frame.offset);
  }
  return callers;
}

// One bad access can be reported three times: in the call that is about to make it, at a fence, and
// by the bytes that it changed. Returns, for each finding, the one that stands for it.
std::vector<size_t> FindOriginals(const std::vector<Finding>& findings) {
  using Damage = decltype(DamageOf({}));
  std::map<std::pair<Damage, decltype(CallersOf({}))>, size_t> accesses;
  std::map<Damage, size_t> writes;
  std::vector<size_t> originals(findings.size());
  for (size_t i = 0; i < findings.size(); ++i) {
    const MergedBug& bug = findings[i].bug;
    originals[i] = i;
    if (bug.first.access.empty() || bug.first.allocation_stack.empty()) continue;
    originals[i] =
        accesses.try_emplace({DamageOf(bug), CallersOf(bug.first.stack)}, i).first->second;
    if (bug.first.access == "write") writes.try_emplace(DamageOf(bug), originals[i]);
  }
  for (size_t i = 0; i < findings.size(); ++i) {
    const LoggedError& report = findings[i].bug.first;
    if (!report.has_changed_bytes || !report.access.empty() || report.allocation_stack.empty())
      continue;
    const auto write = writes.find(DamageOf(findings[i].bug));
    if (write != writes.end()) originals[i] = write->second;
  }
  return originals;
}

void AbsorbEchoes(std::vector<Finding>& findings) {
  const std::vector<size_t> originals = FindOriginals(findings);
  for (size_t i = 0; i < findings.size(); ++i) {
    if (originals[i] != i) findings[originals[i]].echoes.push_back(findings[i].bug.first);
  }
  std::vector<Finding> kept;
  for (size_t i = 0; i < findings.size(); ++i) {
    if (originals[i] == i) kept.push_back(std::move(findings[i]));
  }
  findings = std::move(kept);
}

Finding MakeFinding(MergedBug bug, const Pass& pass) {
  Finding finding = {.bug = std::move(bug)};
  for (const size_t number : finding.bug.logs) {
    const auto process = pass.journal.processes.find(number);
    if (process == pass.journal.processes.end()) continue;
    if (finding.programs.empty()) finding.repeat_command = RepeatCommand(process->second, pass);
    if (std::ranges::count(finding.programs, process->second.program) == 0) {
      finding.programs.push_back(process->second.program);
    }
  }
  if (finding.programs.empty()) return finding;
  finding.bug.diagnostic.notes = {
      absl::StrCat(finding.programs.size() == 1 ? "program: " : "programs: ",
                   MakePrintable(FormatList(finding.programs, kMaxProgramsListed))),
      absl::StrCat("repeat with: ", finding.repeat_command)};
  return finding;
}

class Merger {
 public:
  Merger(Suppressions suppressions, bool with_leaks)
      : suppressions_(suppressions), with_leaks_(with_leaks) {}

  void Add(const Pass& pass) {
    BugList bugs(nullptr);
    Progress progress("Merging findings", pass.journal.reports.size());
    uint64_t done = 0;
    for (const ProcessReport& report : pass.journal.reports) {
      progress.Update(done++);
      // Each process counts as a log of its own, since pids repeat across namespaces.
      if (const std::optional<LoggedError> error = Read(report.json))
        bugs.Add(*error, report.process);
    }
    for (MergedBug& bug : bugs.Ranked()) {
      if (!seen_.insert(bug.identity).second) continue;
      merged_.findings.push_back(MakeFinding(std::move(bug), pass));
    }
  }

  MergedFindings Finish() && {
    AbsorbEchoes(merged_.findings);
    std::stable_partition(merged_.findings.begin(), merged_.findings.end(),
                          [](const Finding& each) { return each.bug.first.kind != "leak"; });
    return std::move(merged_);
  }

 private:
  // A process in a sandbox may have been unable to name its frames, and so to match suppressions.
  std::optional<LoggedError> Read(const std::string& json) {
    std::optional<LoggedError> error =
        ParseReport(SymbolizeJsonReport(json, symbols_).value_or(json));
    if (!error) ++merged_.damaged_count;
    if (!error || (error->kind == "leak" && !with_leaks_)) return std::nullopt;
    if (AnyMatches(suppressions_, LoggedFacts(*error).get())) {
      ++merged_.suppressed_count;
      return std::nullopt;
    }
    for (LoggedStack* stack : {&error->stack, &error->free_stack, &error->allocation_stack}) {
      std::erase_if(*stack,
                    [](const LoggedFrame& each) { return IsWrapperModule(each.module.path); });
      EndAtMain(*stack);
    }
    return error;
  }

  Suppressions suppressions_;
  bool with_leaks_;
  Symbols symbols_;
  std::set<BugIdentity> seen_;
  MergedFindings merged_;
};

}  // namespace

LoggedFacts::LoggedFacts(const LoggedError& report)
    : stack_(ViewOf(report.stack)),
      free_stack_(ViewOf(report.free_stack)),
      allocation_stack_(ViewOf(report.allocation_stack)),
      facts_{.kind = report.kind,
             .call = report.call,
             .family = report.family,
             .is_indirect_leak = report.is_indirect_leak,
             .was_noticed_later = report.has_changed_bytes,
             .stack = stack_,
             .free_stack = free_stack_,
             .allocation_stack = allocation_stack_} {}

const LoggedFrame* Finding::Culprit() const {
  const LoggedError& report = bug.first;
  // Where damage was noticed says less about its cause than where the block came from.
  const LoggedStack none;
  const std::array stacks = {report.has_changed_bytes ? &none : &report.stack,
                             &report.allocation_stack, &report.free_stack, &report.stack};
  const LoggedFrame* best = nullptr;
  int best_rank = -1;
  for (const LoggedStack* stack : stacks) {
    for (const LoggedFrame& frame : *stack) {
      const int rank = IsUsersCode(frame) ? (frame.location.line > 0 ? 2 : 1) : 0;
      if (rank <= best_rank) continue;
      best = &frame;
      best_rank = rank;
    }
  }
  return best;
}

std::string Finding::Title() const {
  const LoggedFrame* culprit = Culprit();
  if (culprit == nullptr) return bug.diagnostic.kind;
  const Frame frame =
      MakeFrames({culprit->location}, culprit->module.path, culprit->offset).front();
  return absl::StrCat(bug.diagnostic.kind, " in ", frame.function,
                      frame.place.empty() ? "" : " at ", frame.place);
}

MergedFindings MergeFindings(const std::vector<Pass>& passes, Suppressions suppressions,
                             bool with_leaks) {
  Merger merger(suppressions, with_leaks);
  for (const Pass& pass : passes) merger.Add(pass);
  return std::move(merger).Finish();
}

}  // namespace safealloc
