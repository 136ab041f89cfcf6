// `safealloc control`: reads, profiles, trims and tunes a process while it runs.
#pragma once

#include <string>
#include <vector>

namespace safealloc {

struct ControlArguments {
  int process_id = 0;
  std::vector<std::string> words;
  bool json = false;
  bool force = false;
  double timeout_seconds = 5;
  std::vector<std::string> suppression_paths;
  std::vector<std::string> symbol_directories;
};

int ControlCommand(const ControlArguments& arguments);

}  // namespace safealloc
