// Runs this folder's scenarios, and matches the faults that end them.
#pragma once

#include <csignal>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {

inline Program Run(const std::string& program, const std::vector<std::string>& arguments) {
  return Scenario("tests/checks/fence/" + program, arguments);
}

inline Outcome AtFence(const std::string& program, const std::vector<std::string>& arguments,
                       const std::string& options = "") {
  return Run(program, arguments).Level("fence").Options(options).Run();
}

inline auto DiesOfFault() {
  return Catch::Predicate<Outcome>([](const Outcome& outcome) { return outcome.signal == SIGSEGV; },
                                   "dies of SIGSEGV");
}

inline auto FaultsWith(const std::string& kind) {
  return Catch::Predicate<Outcome>(
      [kind](const Outcome& outcome) {
        return DiesOfFault().match(outcome) && Reports(kind).match(outcome);
      },
      "reports one " + kind + " at the announced address, and dies of SIGSEGV");
}

// Under `heading`, the first frame in the scenario is on the line that it printed as `name`.
inline auto Shows(const std::string& heading, const std::string& name) {
  return Catch::Predicate<Outcome>(
      [=](const Outcome& outcome) {
        const size_t frame =
            outcome.err.find("tests/checks/fence/", outcome.err.find("  " + heading));
        return frame != std::string::npos &&
               outcome.err.substr(frame, outcome.err.find_first_of(" \n", frame) - frame) ==
                   outcome.Value(name);
      },
      "shows the " + name + " line");
}

inline auto ShowsLine() { return Shows("Found", "found"); }

}  // namespace safealloc::testing
