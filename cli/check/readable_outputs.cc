// The summary and the page.
#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/check/outputs.h"
#include "cli/report/page.h"
#include "cli/report/text_views.h"

namespace safealloc {
namespace {

constexpr size_t kMaxFindingsPrinted = 100;

std::vector<Diagnostic> DiagnosticsOf(const CheckResult& result, size_t limit) {
  std::vector<Diagnostic> diagnostics;
  for (const Finding& finding : result.findings) {
    if (diagnostics.size() < limit) diagnostics.push_back(finding.bug.diagnostic);
  }
  return diagnostics;
}

}  // namespace

void WriteCheckSummary(const CheckResult& result, std::ostream& out) {
  PrintDiagnostics(DiagnosticsOf(result, kMaxFindingsPrinted), out);
  if (!result.findings.empty()) out << '\n';
  const auto say = [&](const std::string& sentence) {
    out << "safealloc check: " << sentence << '\n';
  };
  if (result.findings.size() > kMaxFindingsPrinted) {
    say(absl::StrCat("these are the first ", kMaxFindingsPrinted,
                     " findings; --html and the other files have all of them"));
  }
  std::ranges::for_each(result.notes, say);
  std::ranges::for_each(result.gaps, say);
  say(result.Verdict());
}

void WriteCheckPage(const CheckResult& result, std::ostream& out) {
  Page page = {.title = "Heap check: " + result.command,
               .summary = {result.Verdict()},
               .diagnostics = DiagnosticsOf(result, result.findings.size())};
  page.summary.insert(page.summary.end(), result.gaps.begin(), result.gaps.end());
  page.summary.insert(page.summary.end(), result.notes.begin(), result.notes.end());
  for (const Finding& finding : result.findings) {
    const std::vector<TitledStack>& stacks = finding.bug.diagnostic.stacks;
    if (finding.bug.first.kind != "leak") continue;
    page.profile.Add(stacks.empty() ? std::vector<Frame>() : stacks.back().frames,
                     finding.bug.amount);
  }
  WritePage(page, out);
}

}  // namespace safealloc
