// Reports the errors that show themselves as a fault. Call these from the fault handler.
#pragma once

#include "absl/functional/function_ref.h"
#include "debug/base/error.h"
#include "debug/blocks/checks.h"
#include "platform/faults/handler.h"

namespace safealloc {

// Prints the error that `describe` gives, with the stack of the faulting instruction. It takes
// little of the signal stack. Returns kResume for on_error=continue, and kFatal for abort.
Verdict ReportFault(const Fault& fault, absl::FunctionRef<Error()> describe);

inline Access AccessOf(const Fault& fault) {
  return fault.IsWrite() ? Access::kWrite : Access::kRead;
}

// Reports a fault on a pointer that was read from filled memory. The program cannot go on from one,
// so the fault then takes its usual course.
void ExplainFillCrash(const Fault& fault, const Checks& checks);

}  // namespace safealloc
