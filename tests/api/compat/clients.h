// Runs the clients of jemalloc and gperftools, in each way that they are built.
#pragma once

#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {

inline constexpr size_t kMiB = 1 << 20;

// `build` is one of those in BUILD, or "preloaded" for ours over the real one.
inline Program Client(const std::string& api, const std::string& build,
                      std::vector<std::string> words) {
  const bool preloaded = build == "preloaded";
  words.insert(words.begin(),
               DataPath("tests/api/compat/" + api + "_" + (preloaded ? "real" : build)));
  Program program(words);
  return preloaded ? program.Preload() : program.Linked();
}

inline Program Jemalloc(const std::vector<std::string>& words) {
  return Client("jemalloc", "relinked", words);
}

inline size_t Number(const Outcome& outcome, const std::string& name) {
  return std::stoul(outcome.Value(name));
}

}  // namespace safealloc::testing
