// What a check found, and how far it can be trusted. Every output is drawn from it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "cli/check/check_command.h"
#include "cli/check/findings.h"
#include "cli/check/passes.h"

namespace safealloc {

struct CheckResult {
  // `interruption` is the signal that asked the check to stop, or zero.
  CheckResult(const CheckArguments& arguments, const std::vector<Pass>& passes,
              MergedFindings merged, int interruption);

  int ExitStatus() const;
  // "FAILED: 2 findings (1 double-free, 1 leak) in 14 processes".
  std::string Verdict() const;

  std::string command;  // For a shell.
  std::vector<Finding> findings;
  size_t process_count = 0;  // Of the first pass.
  uint64_t suppressed_count = 0;
  int command_status = 0;  // Of the first pass that failed.
  double seconds = 0;
  // Printable sentences. A gap keeps the check from passing, and a note does not.
  std::vector<std::string> gaps;
  std::vector<std::string> notes;
};

}  // namespace safealloc
