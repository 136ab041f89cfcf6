// How the process was started, and the ways to end it. Nothing here calls malloc, and the readers
// work before libc's constructors have run.
#pragma once

#include <string_view>

namespace safealloc {

// Null when the variable is unset, and always in a setuid or otherwise privileged program.
const char* GetEnvironment(std::string_view name);

// Every "NAME=value", up to a null. Null wherever GetEnvironment finds nothing at all.
const char* const* AllVariables();

// Adds or replaces a variable. `assignment` is "NAME=value" and must stay valid. Call it only from
// a constructor, when libc has set up the environment and no other thread reads it.
void PutEnvironment(char* assignment);
// Under the same condition.
void RemoveEnvironment(std::string_view name);

// The last component of argv[0].
std::string_view ProgramName();

// Ends the process at once, with no exit handlers.
[[noreturn]] void ExitProcess(int status);

}  // namespace safealloc
