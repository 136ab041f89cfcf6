#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program StandIn(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), DataPath("tests/support/harness_scenarios"));
  return Program(arguments);
}

TEST_CASE("A report matches only with its kind and its whole address") {
  CHECK_THAT(StandIn({"report", "double-free", "0x1230"}).Run(), AbortsWith("double-free"));
  CHECK_THAT(StandIn({"report", "invalid-free", "0x1230"}).Run(), !Reports("double-free"));
  CHECK_THAT(StandIn({"report", "double-free", "0x12300"}).Run(), !Reports("double-free"));
}

TEST_CASE("A program gets its input and environment, and its streams stay apart") {
  const Outcome outcome =
      Shell("cat; echo $WORD >&2; exit 3").Input("in").Env("WORD", "word").Run();
  CHECK(outcome.out == "in");
  CHECK(outcome.err == "word\n");
  CHECK_THAT(outcome, ExitsWith(3) && !SucceedsSilently());
}

TEST_CASE("A running program can be awaited and signalled") {
  Process process = StandIn({"hang"}).Start();
  process.AwaitOutput("ready");
  process.Signal(SIGTERM);
  CHECK(process.Wait().signal == SIGTERM);
}

TEST_CASE("A program that hangs is killed") {
  CHECK(StandIn({"hang"}).Timeout(std::chrono::seconds(0)).Run().timed_out);
}

}  // namespace
}  // namespace safealloc::testing
