// Where reports go: the log file, and what stands in for it.
#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Mistake(std::vector<std::string> arguments) {
  return Scenario("tests/support/programs/mistakes", std::move(arguments));
}

TEST_CASE("the log is reached after the program closes everything and moves") {
  const TempDir start;
  const TempDir elsewhere;
  Process process = Mistake({"after_closing_everything", elsewhere.path()})
                        .Options("log_file='my heap.%p.log'")
                        .Directory(start.path())
                        .Start();
  Outcome outcome = process.Wait();
  CHECK(outcome.err.empty());
  outcome.err = ReadFile(start / ("my heap." + std::to_string(process.pid()) + ".log"));
  CHECK_THAT(outcome, AbortsWith("invalid-free"));
  CHECK(elsewhere.List() == std::vector<std::string>{"data"});
  CHECK(ReadFile(elsewhere / "data").empty());
}

TEST_CASE("a child adds its pid to its parent's file name") {
  const TempDir directory;
  const Outcome outcome = Mistake({GENERATE("in_forked_child", "in_execd_child")})
                              .Options("log_file=log on_error=continue")
                              .Directory(directory.path())
                              .Run();
  const std::string child_log = "log." + outcome.Value("child");
  REQUIRE(directory.List() == std::vector<std::string>{"log", child_log});
  CHECK(FindReports(ReadFile(directory / "log")).at(0).kind == "invalid-free");
  CHECK(FindReports(ReadFile(directory / child_log)).at(0).kind == "double-free");
}

TEST_CASE("a log that cannot be written falls back to standard error") {
  const Outcome outcome = Mistake({"pass_freed", "free"}).Options("log_file=missing/log").Run();
  CHECK_THAT(outcome, Says("cannot write the log missing/log: No such file or directory"));
  CHECK_THAT(outcome, AbortsWith("double-free"));
}

TEST_CASE("a log that cannot be written does not fall back to the program's own file") {
  const TempDir directory;
  const Outcome outcome =
      Mistake({"after_closing_everything", directory.path()}).Options("log_file=missing/log").Run();
  CHECK(outcome.signal == SIGABRT);
  CHECK(ReadFile(directory / "data").empty());
}

TEST_CASE("a silent run leaves no log") {
  const TempDir directory;
  CHECK_THAT(Program({"ls"}).Preload().Options("log_file=log").Directory(directory.path()).Run(),
             SucceedsSilently());
  CHECK(directory.List().empty());
}

}  // namespace
}  // namespace safealloc::testing
