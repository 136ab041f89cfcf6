// The planner turns any trace into steps that threads can run.
#include "cli/replay/planner.h"

#include <array>
#include <random>
#include <sstream>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "tests/fuzz/plan_check.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Plan PlanOf(const std::string& trace, const std::string& expected_problem = "") {
  std::istringstream stream(trace);
  LineReader lines(stream);
  Plan plan = PlanTrace(lines);
  CHECK(lines.has_problems() == !expected_problem.empty());
  CHECK_THAT(absl::StrJoin(lines.Problems(), "\n"), Catch::Contains(expected_problem));
  return plan;
}

TEST_CASE("Any order of calls gives a plan that threads can run") {
  std::mt19937 random(2);
  const auto address = [&] { return random() % 24 * 16; };
  for (int round = 0; round < 100; ++round) {
    std::string trace;
    for (int event = 0; event < 200; ++event) {
      const uint64_t size = random() % 2 == 0 ? random() % 3 : random() % 100'000;
      const std::array<std::string, 5> calls = {
          absl::StrFormat("malloc %#x %d", address(), size),
          absl::StrFormat("realloc %#x %#x %d", address(), address(), size),
          absl::StrFormat("memalign %#x 64 %d", address(), size),
          absl::StrFormat("free %#x", address()),
          event % 8 == 0 ? "thread_done 0x0" : absl::StrFormat("free %#x", address())};
      absl::StrAppend(&trace, random() % 4, ": ", calls[random() % calls.size()], "\n");
    }
    CAPTURE(trace);
    CHECK(IsRunnable(PlanOf(trace)));
  }
}

TEST_CASE("An address that is reused before its release is recorded keeps both blocks") {
  const Plan plan = PlanOf(
      "1: malloc 0x10 100\n2: malloc 0x10 20\n1: realloc 0x90 0x10 3\n"
      "2: free 0x10\n1: malloc 0x70 117\n");
  CHECK(plan.unknown_blocks == 0);
  CHECK(plan.peak_live_bytes == 120);
}

TEST_CASE("A trace past a limit is read up to there") {
  std::string trace;
  for (size_t id = 0; id <= kMaxLiveThreads; ++id) absl::StrAppend(&trace, id, ": malloc 0x10 1\n");
  CHECK(PlanOf(trace, "limit of 10000 live threads").thread_count == kMaxLiveThreads);
  CHECK(PlanOf("1: calloc 0x10 4294967296 4294967296\n1: malloc 0x20 8", "line 1").call_count == 1);
}

}  // namespace
}  // namespace safealloc::testing
