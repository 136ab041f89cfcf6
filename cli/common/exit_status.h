// The exit statuses that all subcommands share.
#pragma once

#include <cerrno>

namespace safealloc {

inline constexpr int kExitSuccess = 0;
inline constexpr int kExitFindings = 1;
// From `report` and `replay`: there is a result, but some input could not be used.
inline constexpr int kExitPartialResult = 1;
// Bad arguments, or input that cannot be used.
inline constexpr int kExitTrouble = 2;

// As in a shell.
constexpr int ExitStatusOfExecError(int error) { return error == ENOENT ? 127 : 126; }

}  // namespace safealloc
