// Runs a function on a roomy stack of its own, with signals held back, except those that a
// watchpoint needs. It lets a handler on a small signal stack write a report.
#pragma once

#include "absl/functional/function_ref.h"

namespace safealloc {

// Uses the current stack when there is no memory for another.
void RunOnSpareStack(absl::FunctionRef<void()> function);

}  // namespace safealloc
