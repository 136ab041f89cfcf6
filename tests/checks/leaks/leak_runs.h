// What the tests of the leak check share.
#pragma once

#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {

inline constexpr int kLeakStatus = 23;

inline Program AtExit(std::vector<std::string> arguments, const std::string& options = "") {
  return Scenario("tests/checks/leaks/at_exit", std::move(arguments))
      .Options("leak_check " + options);
}

}  // namespace safealloc::testing
