// How the commands that read text files end.
#pragma once

#include <iostream>

#include "absl/strings/string_view.h"

namespace safealloc {

inline constexpr int kExitComplete = 0;
inline constexpr int kExitPartial = 1;  // There is a result, but some input could not be used.
inline constexpr int kExitFailed = 2;

inline void PrintProblem(absl::string_view problem) {
  std::cerr << "safealloc: " << problem << '\n';
}

}  // namespace safealloc
