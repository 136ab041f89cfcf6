#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kHandlers = "tests/production/interruptions/handlers";
constexpr const char* kStaticHandlers = "tests/production/interruptions/static_handlers";

std::string AnyLevel() { return GENERATE("basic", "light", "comprehensive", "fence"); }

TEST_CASE("Any fork handler may start the first thread") {
  const std::string handler = GENERATE("before", "lasting", "parent", "child");
  const std::string moment = GENERATE("early", "late");
  const std::string level = GENERATE("basic", "comprehensive");
  CHECK_THAT(Scenario(kHandlers, {"first_thread_in_fork", handler, moment}).Level(level).Run(),
             SucceedsSilently());
  CHECK_THAT(Program({DataPath(kStaticHandlers), "first_thread_in_fork", handler, moment})
                 .Level(level)
                 .Run(),
             SucceedsSilently());
}

TEST_CASE("exit in a signal handler neither hangs nor reports, whatever it interrupts") {
  const std::string options = GENERATE(
      "", "leak_check stats_at_exit profile=heap profile_sample=1000 backtrace_dump_on_exit");
  const Outcome outcome =
      Scenario(kHandlers, {"exit_at_any_moment", "8"}).Level(AnyLevel()).Options(options).Run();
  CHECK_THAT(outcome, ExitsWith(0));
  CHECK(FindReports(outcome.err).empty());
}

TEST_CASE("The checks at exit are skipped only when a handler has interrupted the allocator") {
  const auto run = [](const std::string& scenario) {
    return Scenario(kHandlers, {scenario}).Level("comprehensive").Options("leak_check").Run();
  };
  CHECK_THAT(run("exit_inside_realloc"), ExitsWith(0) &&
                                             Says("the heap check at exit is skipped") &&
                                             Says("the leak check at exit is skipped"));
  CHECK_THAT(run("exit_outside_allocator"), !Says("skipped"));
}

// On aarch64 the kernel ends such calls before a tracer sees them.
#if defined(__x86_64__)
TEST_CASE("No blocking call notices a leak check or an inspection") {
  const std::string scenario = GENERATE("timeouts", "short_counts", "signals_and_cancellation");
  const std::string stopper = GENERATE(as<std::string>{}, "check", CommandPath());
  CHECK_THAT(
      Scenario("tests/production/interruptions/blocked_calls", {scenario, stopper}).Linked().Run(),
      SucceedsSilently());
}
#endif

}  // namespace
}  // namespace safealloc::testing
