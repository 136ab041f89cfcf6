// Runs a command where the program cannot notice: no fork handler runs, no descriptor is opened, no
// SIGCHLD arrives, and wait finds no child. The command gets an empty environment and none of the
// program's descriptors. Nothing here allocates through malloc or changes errno.
//
// Under qemu-user the program does get a SIGCHLD.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/types/span.h"

namespace safealloc {

// `arguments` starts with the command's path and ends with null. Returns as much of its standard
// output as fits `output` and arrives in time; then the command is killed.
std::string_view RunHiddenProcess(const char* const* arguments, std::string_view input,
                                  absl::Span<char> output, uint64_t timeout_milliseconds);

// False in a setuid or otherwise privileged program, which must run nothing that its user chose.
bool MayRunCommand(const char* path);

}  // namespace safealloc
