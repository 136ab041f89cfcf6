// The shell command that runs one process of a check again, alone.
#pragma once

#include <string>

#include "cli/check/journal.h"
#include "cli/check/passes.h"

namespace safealloc {

// It has the process's directory and arguments, and the variables that the test runner added, other
// than those whose names suggest a secret.
std::string RepeatCommand(const JournalProcess& process, const Pass& pass);

}  // namespace safealloc
