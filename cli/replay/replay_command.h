// `safealloc replay`: compares allocators on a recorded trace.
#pragma once

#include <string>
#include <vector>

namespace safealloc {

struct ReplayArguments {
  std::string file;
  std::vector<std::string> libraries;  // "libc" stands for no preloading, and is the default.
  int runs = 1;
  bool no_touch = false;
};

// Returns the exit status.
int ReplayCommand(const ReplayArguments& arguments);

}  // namespace safealloc
