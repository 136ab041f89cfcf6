// Runs scenarios under Android's options, and matches what they log.
#pragma once

#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {

using Words = std::vector<std::string>;

inline constexpr const char* kVariable = "LIBC_DEBUG_MALLOC_OPTIONS";

inline Program Workload(const std::string& options, Words arguments) {
  return Scenario("tests/support/programs/workloads", std::move(arguments)).Env(kVariable, options);
}

// Stderr has "+++ ALLOCATION <the announced address> <text>", and the program goes on.
inline auto Logs(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [text](const Outcome& outcome) {
        return outcome.exit_code == 0 &&
               Contains(outcome.err, "*** ***\n+++ ALLOCATION " + outcome.Address() + " " + text);
      },
      "logs " + text + " for the announced address, and exits with 0");
}

}  // namespace safealloc::testing
