// `safealloc replay`: compares allocators on a recorded trace.
#pragma once

#include <string>
#include <vector>

namespace safealloc {

struct ReplayArguments {
  std::string file;
  // Paths, SONAMEs, "safealloc" for the installed library, or "libc", which is the default.
  std::vector<std::string> libraries;
  int runs = 1;
  bool no_touch = false;
};

// Returns the exit status.
int ReplayCommand(const ReplayArguments& arguments);

}  // namespace safealloc
