// `safealloc check`: runs a command and all of its descendants under the heap checks, and fails if
// any of them finds a mistake.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace safealloc {

struct CheckArguments {
  std::optional<std::string> level;
  std::vector<std::string> options;
  std::string leaks = "user";  // Or "all", or "off".
  bool thorough = false;
  double wait_seconds = 5;
  std::vector<std::string> suppression_paths;
  std::string baseline_path;
  std::string junit_path;
  std::string sarif_path;
  std::string json_path;
  std::string html_path;
  char** command = nullptr;  // Ends with a null, like argv.
};

// Returns the exit status. When a signal interrupts the run, the process ends by that signal.
int CheckCommand(const CheckArguments& arguments);

}  // namespace safealloc
