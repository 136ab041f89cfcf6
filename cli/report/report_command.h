// `safealloc report`: shows what is in profiles, heap dumps and error logs.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace safealloc {

struct ReportArguments {
  std::vector<std::string> files;
  std::vector<std::string> base_files;
  std::vector<std::string> symbol_directories;
  std::string html_path;
  size_t top = 10;
  bool tree = false;
  double min_percent = 0.5;
  bool folded = false;
  bool allocated = false;
};

// Returns the exit status.
int ReportCommand(const ReportArguments& arguments);

}  // namespace safealloc
