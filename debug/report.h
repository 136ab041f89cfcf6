// Reports an error found in this process. Nothing here allocates or reads the heap.
#pragma once

#include "debug/error.h"

namespace safealloc {

// Adds the thread and the stack from `error.call.caller`, prints the report, and acts on
// `on_error`: it returns only for `continue`. Call it with no lock held.
void Report(const Error& error);

// A forked child starts with no errors of its own.
void ResetReportsInChild();

}  // namespace safealloc
