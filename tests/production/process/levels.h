// Runs this folder's scenarios at several levels.
#pragma once

#include <list>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {

using Words = std::vector<std::string>;

inline const Words kFastLevels = {"basic", "light"};
inline const Words kUnfencedLevels = {"basic", "light", "comprehensive"};
inline const Words kAllLevels = {"basic", "light", "comprehensive", "fence"};

// A small quarantine reaches its steady state early, and keeps forks cheap.
inline const std::string kSmallQuarantine = "quarantine=1M";

// A program whose name starts with "static_" has the library linked in.
inline Program Subject(const std::string& program, Words arguments) {
  const std::string path = "tests/production/process/" + program;
  if (!program.starts_with("static_")) return Scenario(path, arguments);
  arguments.insert(arguments.begin(), DataPath(path));
  return Program(arguments);
}

// The levels run side by side, since many scenarios mostly sleep.
inline void CheckSucceedsAt(const Words& levels, Program program) {
  std::list<Process> processes;
  for (const std::string& level : levels) processes.emplace_back(program.Level(level));
  for (Process& process : processes) CHECK_THAT(process.Wait(), SucceedsSilently());
}

}  // namespace safealloc::testing
