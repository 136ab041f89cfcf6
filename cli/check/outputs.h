// A check's result in each format. Names from the programs stay text in all of them.
#pragma once

#include <ostream>

#include "cli/check/check_result.h"

namespace safealloc {

void WriteCheckSummary(const CheckResult& result, std::ostream& out);
void WriteCheckPage(const CheckResult& result, std::ostream& out);
void WriteCheckJunit(const CheckResult& result, std::ostream& out);
void WriteCheckSarif(const CheckResult& result, std::ostream& out);
// An error log for `safealloc report`: a line for each finding, and one of kind `check-summary`.
void WriteCheckJson(const CheckResult& result, std::ostream& out);
// Suppressions that cover the findings.
void WriteBaseline(const CheckResult& result, std::ostream& out);

}  // namespace safealloc
