// One distinct bug, in words.
#pragma once

#include <string>
#include <vector>

#include "cli/report/profile.h"

namespace safealloc {

struct TitledStack {
  std::string title;  // "allocated at".
  std::vector<Frame> frames;

  auto operator<=>(const TitledStack&) const = default;  // NOLINT(modernize-use-nullptr)
};

struct Diagnostic {
  std::string kind;         // "double-free".
  std::string occurrences;  // "3 times in 2 processes". May be empty.
  std::string description;
  std::vector<TitledStack> stacks;
  std::vector<std::string> notes;  // A line each.
};

}  // namespace safealloc
