// Merges the reports of every process and every pass into distinct findings.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "cli/check/passes.h"
#include "cli/report/bug_list.h"
#include "cli/report/error_log.h"
#include "debug/suppressions/suppression_match.h"

namespace safealloc {

struct Finding {
  // The innermost frame in the user's own code, or else the innermost one. It may be null.
  const LoggedFrame* Culprit() const;
  // "double-free in parse at /src/parser.c:12".
  std::string Title() const;

  // From the first pass that saw it. Its diagnostic has the programs and the command as notes.
  MergedBug bug;
  std::vector<std::string> programs;
  std::string repeat_command;
  // Reports of the same mistake that another pass, or a later moment, made in another way.
  std::vector<LoggedError> echoes;
};

struct MergedFindings {
  std::vector<Finding> findings;  // Errors first, then leaks.
  uint64_t suppressed_count = 0;  // Beyond those that the processes suppressed themselves.
  uint64_t damaged_count = 0;
};

MergedFindings MergeFindings(const std::vector<Pass>& passes, Suppressions suppressions,
                             bool with_leaks);

// A report as suppressions see it. The report must outlive this.
class LoggedFacts {
 public:
  explicit LoggedFacts(const LoggedError& report);
  LoggedFacts(const LoggedFacts&) = delete;
  LoggedFacts& operator=(const LoggedFacts&) = delete;

  const ReportFacts& get() const { return facts_; }

 private:
  std::vector<SourceFrame> stack_;
  std::vector<SourceFrame> free_stack_;
  std::vector<SourceFrame> allocation_stack_;
  ReportFacts facts_;
};

}  // namespace safealloc
