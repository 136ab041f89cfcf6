#include "cli/check/check_result.h"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cli/check/shell_words.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/preload.h"

namespace safealloc {
namespace {

constexpr size_t kMaxListed = 5;
constexpr size_t kMaxNotesOfOneKind = 10;

std::string CountOf(uint64_t count, absl::string_view noun) {
  return FormatCount(static_cast<double>(count), noun);
}

std::string SignalName(int signal) {
  const char* name = sigabbrev_np(signal);
  return name != nullptr ? absl::StrCat("SIG", name) : absl::StrCat("signal ", signal);
}

void AddSome(const std::set<std::string>& sentences, std::vector<std::string>& notes) {
  size_t count = 0;
  for (const std::string& sentence : sentences) {
    if (++count <= kMaxNotesOfOneKind) notes.push_back(sentence);
  }
  if (count > kMaxNotesOfOneKind) {
    notes.push_back(absl::StrCat("the like holds for ", count - kMaxNotesOfOneKind, " more"));
  }
}

std::set<std::string> UncheckedPrograms(const Journal& journal) {
  std::set<std::string> sentences;
  for (const std::string& name : journal.executed) {
    std::error_code missing;
    const std::string path = std::filesystem::canonical(ProgramThatLoads(name), missing);
    if (missing || journal.programs.contains(path)) continue;
    sentences.insert(MakePrintable(absl::StrCat(
        "not checked: ", PreloadObstacle(path).value_or(path + " did not load the library"))));
  }
  return sentences;
}

void DescribeLeakCoverage(const CheckArguments& arguments, const Journal& journal,
                          std::vector<std::string>& notes) {
  if (arguments.leaks == "off") return;
  std::vector<std::string> unfinished;
  bool has_users = false;
  for (const auto& [path, runs] : journal.programs) {
    has_users = has_users || runs.is_users;
    if (runs.is_users && runs.leak_checks < runs.checked) unfinished.push_back(MakePrintable(path));
  }
  if (!unfinished.empty()) {
    notes.push_back(absl::StrCat("a signal, _exit or exec kept leaks from being checked in ",
                                 FormatList(unfinished, kMaxListed)));
  }
  if (!has_users && arguments.leaks != "all" && journal.process_count() != 0) {
    notes.emplace_back(
        "only programs of the system ran, so no leaks were checked; --leaks all checks them too");
  }
}

void DescribeGaps(const Pass& pass, bool is_first, CheckResult& result) {
  const auto add = [&](const std::string& gap) {
    result.gaps.push_back(is_first ? gap : absl::StrCat("with ", pass.name, ", ", gap));
  };
  if (pass.ending.signal != 0) {
    add(absl::StrCat("the run was cut short: the command was killed by ",
                     SignalName(pass.ending.signal)));
  }
  if (pass.journal.process_count() == 0)
    add("no process loaded the library, so nothing was checked");
  if (pass.journal.was_removed) {
    add("the run was cut short: the check's files under TMPDIR were removed while it ran");
  }
  if (pass.journal.lost_count != 0) {
    add(absl::StrCat(CountOf(pass.journal.lost_count, "record"),
                     " could not be written, so findings may be missing"));
  }
}

}  // namespace

CheckResult::CheckResult(const CheckArguments& arguments, const std::vector<Pass>& passes,
                         MergedFindings merged, int interruption)
    : findings(std::move(merged.findings)) {
  std::vector<std::string> words;
  for (char** word = arguments.command; *word != nullptr; ++word) words.emplace_back(*word);
  command = ShellCommand(words);

  const Pass& first = passes.front();
  process_count = first.journal.process_count();
  suppressed_count = merged.suppressed_count;
  if (first.ending.start_error != 0) {
    command_status = first.ending.status;
    gaps.push_back(absl::StrCat("cannot run ", MakePrintable(words.front()), ": ",
                                std::strerror(first.ending.start_error)));
    return;
  }
  AddSome(UncheckedPrograms(first.journal), notes);
  AddSome(first.journal.notes, notes);
  DescribeLeakCoverage(arguments, first.journal, notes);
  for (const Pass& pass : passes) {
    seconds += pass.ending.duration.count();
    suppressed_count += pass.journal.suppressed_count;
    if (!pass.ending.still_running.empty()) {
      notes.push_back(absl::StrCat("still running, and checked only up to now: ",
                                   FormatList(pass.ending.still_running, kMaxListed),
                                   "; --wait gives them longer"));
    }
    if (pass.is_skipped) {
      notes.push_back(absl::StrCat("skipped the ",
                                   pass.journal.reports.empty() ? "" : "rest of the ",
                                   "pass with fences exact to the byte: the command cannot run on "
                                   "unaligned blocks, which is no bug"));
      continue;
    }
    if (interruption == 0) DescribeGaps(pass, &pass == &first, *this);
    if (command_status != 0 || pass.ending.status == 0) continue;
    command_status = pass.ending.status;
    if (&pass != &first) notes.push_back(absl::StrCat("the command first failed with ", pass.name));
  }
  if (merged.damaged_count != 0) {
    gaps.push_back(absl::StrCat(CountOf(merged.damaged_count, "report"), " arrived damaged"));
  }
  if (interruption != 0) {
    gaps.push_back(
        absl::StrCat("the run was cut short: it was interrupted by ", SignalName(interruption)));
  }
}

int CheckResult::ExitStatus() const {
  if (!findings.empty()) return kExitFindings;
  if (command_status != 0) return command_status;
  return gaps.empty() ? kExitSuccess : kExitTrouble;
}

std::string CheckResult::Verdict() const {
  std::map<std::string, size_t> by_kind;
  for (const Finding& finding : findings) ++by_kind[MakePrintable(finding.bug.first.kind)];
  const auto count_and_kind = [](std::string* out, const auto& entry) {
    absl::StrAppend(out, entry.second, " ", entry.first);
  };
  std::string verdict = findings.empty()
                            ? "no findings"
                            : absl::StrCat(CountOf(findings.size(), "finding"), " (",
                                           absl::StrJoin(by_kind, ", ", count_and_kind), ")");
  absl::StrAppend(&verdict, " in ", CountOf(process_count, "process"));
  if (suppressed_count != 0) {
    absl::StrAppend(&verdict, "; ", CountOf(suppressed_count, "report"), " suppressed");
  }
  if (command_status != 0) absl::StrAppend(&verdict, "; the command's status was ", command_status);
  const bool is_incomplete = findings.empty() && !gaps.empty();
  return absl::StrCat(is_incomplete       ? "INCOMPLETE: "
                      : ExitStatus() != 0 ? "FAILED: "
                                          : "passed: ",
                      verdict);
}

}  // namespace safealloc
