// One test case for each finding, and one for the run as a whole.
#include <map>
#include <sstream>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cli/check/outputs.h"
#include "cli/common/format.h"
#include "cli/report/text_views.h"

namespace safealloc {
namespace {

// The text has no control characters but line ends. XML has no way to write U+FFFE and U+FFFF, or a
// byte that is not UTF-8.
std::string Escape(const std::string& text) {
  return absl::StrReplaceAll(WellFormed(text), {{"&", "&amp;"},
                                                {"<", "&lt;"},
                                                {">", "&gt;"},
                                                {"\"", "&quot;"},
                                                {"\uFFFE", "\uFFFD"},
                                                {"\uFFFF", "\uFFFD"}});
}

void WriteFinding(const Finding& finding, const std::string& name, std::ostream& out) {
  const Diagnostic& diagnostic = finding.bug.diagnostic;
  const std::string program = finding.programs.empty() ? "" : finding.programs.front();
  out << absl::StreamFormat(R"(    <testcase classname="%s" name="%s")",
                            Escape(MakePrintable(program.substr(program.rfind('/') + 1))),
                            Escape(name));
  if (const LoggedFrame* culprit = finding.Culprit(); culprit && culprit->location.line > 0) {
    out << absl::StreamFormat(R"( file="%s" line="%d")",
                              Escape(MakePrintable(culprit->location.file)),
                              culprit->location.line);
  }
  std::ostringstream text;
  PrintDiagnostics({diagnostic}, text);
  out << absl::StreamFormat(
      ">\n      <failure type=\"%s\" message=\"%s\">%s</failure>\n    </testcase>\n",
      Escape(MakePrintable(finding.bug.first.kind)),
      Escape(absl::StrCat(finding.Title(), ": ", diagnostic.occurrences)), Escape(text.str()));
}

}  // namespace

void WriteCheckJunit(const CheckResult& result, std::ostream& out) {
  const bool has_error =
      !result.gaps.empty() || (result.findings.empty() && result.command_status != 0);
  const bool has_run_case = has_error || result.findings.empty();
  const std::string counts =
      absl::StrFormat(R"(name="safealloc check" tests="%d" failures="%d" errors="%d" time="%.3f")",
                      result.findings.size() + (has_run_case ? 1 : 0), result.findings.size(),
                      has_error ? 1 : 0, result.seconds);
  out << "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites " << counts << ">\n  <testsuite "
      << counts << ">\n";
  // Some viewers show only one of the cases that share a name.
  std::map<std::string, int> uses;
  for (const Finding& finding : result.findings) {
    const std::string title = finding.Title();
    const int use = ++uses[title];
    WriteFinding(finding, use == 1 ? title : absl::StrCat(title, " (", use, ")"), out);
  }
  if (has_run_case) {
    out << R"(    <testcase classname="safealloc" name=")" << Escape(result.command) << "\">";
    if (has_error) {
      out << "<error message=\"" << Escape(result.Verdict()) << "\">"
          << Escape(absl::StrJoin(result.gaps, "\n")) << "</error>";
    }
    out << "</testcase>\n";
  }
  if (!result.notes.empty()) {
    out << "    <system-err>" << Escape(absl::StrJoin(result.notes, "\n")) << "</system-err>\n";
  }
  out << "  </testsuite>\n</testsuites>\n";
}

}  // namespace safealloc
