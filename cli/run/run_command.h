// `safealloc run`: becomes the program, with the library preloaded. So the streams, the signals,
// the pid and the exit status are all the program's own.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace safealloc {

struct RunArguments {
  std::optional<std::string> level;
  std::vector<std::string> options;
  char** program = nullptr;  // Ends with a null, like argv.
};

// Returns only when the program does not start.
int RunProgram(const RunArguments& arguments);

}  // namespace safealloc
