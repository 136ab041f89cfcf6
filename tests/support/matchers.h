// The one header that a test of whole programs needs: Catch2, the runner, and matchers for an
// Outcome. A failed match prints the command, its status and its output.
//
//   CHECK_THAT(Scenario(kMistakes, {"double_free"}).Run(), AbortsWith("double-free"));
#pragma once

#include <catch2/catch.hpp>
#include <csignal>
#include <string>
#include <vector>

#include "tests/support/program.h"

namespace safealloc::testing {

// Exits with `code`, whatever it prints.
inline auto ExitsWith(int code) {
  return Catch::Predicate<Outcome>(
      [code](const Outcome& outcome) { return outcome.exit_code == code; },
      "exits with " + std::to_string(code));
}

inline auto SucceedsSilently() {
  return Catch::Predicate<Outcome>(
      [](const Outcome& outcome) { return outcome.exit_code == 0 && outcome.err.empty(); },
      "exits with 0 and leaves stderr empty");
}

// Stderr holds exactly one report. It is of `kind`, and its first line names the announced address.
inline auto Reports(const std::string& kind) {
  return Catch::Predicate<Outcome>(
      [kind](const Outcome& outcome) {
        const std::vector<Headline> reports = FindReports(outcome.err);
        return reports.size() == 1 && reports[0].kind == kind &&
               reports[0].Names(outcome.Address());
      },
      "reports one " + kind + " at the announced address");
}

// As Reports, and then the program dies of SIGABRT.
inline auto AbortsWith(const std::string& kind) {
  return Catch::Predicate<Outcome>(
      [kind](const Outcome& outcome) {
        return outcome.signal == SIGABRT && Reports(kind).match(outcome);
      },
      "reports one " + kind + " at the announced address, and aborts");
}

// Stderr holds `text`.
inline auto Says(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [text](const Outcome& outcome) { return Contains(outcome.err, text); }, "says " + text);
}

// Stdout holds `text`.
inline auto Prints(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [text](const Outcome& outcome) { return Contains(outcome.out, text); }, "prints " + text);
}

}  // namespace safealloc::testing
