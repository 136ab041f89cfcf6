// The leak check: at exit, on a signal and on request.
#include <csignal>
#include <string>
#include <vector>

#include "tests/checks/leaks/leak_runs.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

std::string AnyLevel() { return GENERATE("basic", "light", "comprehensive", "fence"); }

Program OnRequest(std::vector<std::string> arguments) {
  return Scenario("tests/checks/leaks/on_request", std::move(arguments))
      .Linked()
      .Options("symbolize=0");
}

// The number, with or without commas, that follows the last `label`.
size_t NumberAfter(const std::string& text, const std::string& label) {
  const size_t found = text.rfind(label);
  REQUIRE(found != std::string::npos);
  std::string digits = text.substr(found + label.size(), 20);
  std::erase(digits, ',');
  return std::stoull(digits);
}

TEST_CASE("A leak at exit is reported with its stack, and sets the status") {
  const Outcome outcome = AtExit({"one_block"}).Level(AnyLevel()).Run();
  CHECK_THAT(outcome, Reports("leak") && ExitsWith(kLeakStatus) && Prints("buffered"));
  CHECK_THAT(outcome, Says("40 bytes in 1 block leaked directly") && Says("in LoseAnnouncedBlock"));
}

TEST_CASE("A static program is checked at exit") {
  CHECK_THAT(Program({DataPath("tests/checks/leaks/static_program"), "one_lost_one_kept"})
                 .Options("leak_check symbolize=0")
                 .Run(),
             Reports("leak") && ExitsWith(kLeakStatus));
}

TEST_CASE("leak_exit_code chooses the status") {
  CHECK_THAT(AtExit({"one_block"}, "leak_exit_code=7").Run(), Reports("leak") && ExitsWith(7));
  CHECK_THAT(AtExit({"one_block"}, "leak_exit_code=0").Run(), Reports("leak") && ExitsWith(0));
  CHECK_THAT(AtExit({"one_block"}, "leak_check=off").Run(), SucceedsSilently());
}

TEST_CASE("Leaked bytes equal Valgrind's definite and indirect ones") {
  const std::string scenario = GENERATE("planted", "planted_in_threads");
  // At its usual low addresses, Valgrind takes some stray integers for pointers into large blocks.
  const std::string high_heap = "--aspace-minaddr=0x200000000";
  const std::string valgrind =
      Program({"valgrind", high_heap, DataPath("tests/checks/leaks/at_exit"), scenario}).Run().err;
  const size_t expected =
      NumberAfter(valgrind, "definitely lost: ") + NumberAfter(valgrind, "indirectly lost: ");
  REQUIRE(expected > 0);
  for (const char* settings : {"level=basic", "level=light", "level=comprehensive", "level=fence",
                               "fence_sample=2", "profile=heap profile_sample=100"}) {
    const Outcome outcome = AtExit({scenario}, std::string("symbolize=0 ") + settings).Run();
    INFO(outcome);
    CHECK(NumberAfter(outcome.err, "safealloc: ") == expected);
  }
}

TEST_CASE("Leaks are grouped by stack, largest first, and direct ones are told apart") {
  const std::vector<Headline> reports = FindReports(AtExit({"list_and_block"}).Run().err);
  REQUIRE(reports.size() == 3);
  CHECK(Contains(reports[0].text, "100 bytes in 1 block leaked directly"));
  CHECK(Contains(reports[1].text, "48 bytes in 2 blocks leaked indirectly"));
  CHECK(Contains(reports[2].text, "24 bytes in 1 block leaked directly"));
  CHECK_THAT(AtExit({"cycle"}).Run(), Says("600 bytes in 3 blocks leaked in all"));
}

TEST_CASE("Blocks that the program can still reach are no leaks") {
  const std::string scenario = GENERATE("kept", "kept_by_caller_of_exit", "kept_by_threads",
                                        "kept_after_main_thread", "kept_across_fork");
  CHECK_THAT(AtExit({scenario, DataPath("tests/checks/leaks/plugin.so")}).Level(AnyLevel()).Run(),
             SucceedsSilently());
}

TEST_CASE("Other stacks and the kernel hide no root, and stale words hide no leak") {
  const auto [scenario, way, total] = GENERATE(table<std::string, std::string, std::string>({
      {"stacks", "context", "in 1 block leaked in all"},
      {"stacks", "hand", "in 1 block leaked in all"},
      {"stacks", "signal", "in 1 block leaked in all"},
      {"kernel", "", "in 1 block leaked in all"},
      {"jump_buffer", "", "in 1 block leaked in all"},
      {"stale_words", "", "in 2 blocks leaked in all"},
  }));
  for (const char* level : {"basic", "light", "comprehensive", "fence"}) {
    CHECK_THAT(Scenario("tests/checks/leaks/hidden_roots", {scenario, "exit", way})
                   .Options("leak_check symbolize=0")
                   .Level(level)
                   .Run(),
               ExitsWith(kLeakStatus) && Says("safealloc: leak: 40 bytes") && Says(total));
  }
  const Process waiting = Scenario("tests/checks/leaks/hidden_roots", {scenario, "wait", way})
                              .Level("comprehensive")
                              .Start();
  waiting.AwaitOutput("waiting");
  CHECK_THAT(Command({"inspect", "--leaks", "--pid", std::to_string(waiting.pid())}).Run(),
             ExitsWith(1) && Prints("safealloc: leak: 40 bytes") && Prints(total));
}

TEST_CASE("sqlite3 has no leaks, with its sorter's threads") {
  const Outcome outcome =
      Program({"sqlite3", ":memory:"})
          .Input(
              "pragma threads=4; pragma cache_size=10; create table t as select value, "
              "hex(randomblob(100)) h from generate_series(1, 20000); create index i on t(h); "
              "select 'rows=' || count(*) from t;")
          .Preload()
          .Options("leak_check")
          .Level(GENERATE("basic", "comprehensive"))
          .Run();
  CHECK_THAT(outcome, SucceedsSilently() && Prints("rows=20000"));
}

TEST_CASE("Leaks come in each format, and safealloc report reads the JSON") {
  const Outcome android = AtExit({"one_block"}, "report_format=android").Run();
  CHECK_THAT(android, Says("40 bytes unreachable at " + android.Address().substr(2)) &&
                          Says("#00  pc ") && Says("40 bytes in 1 unreachable allocations"));

  const TempDir folder;
  const Outcome json = AtExit({"one_block"}, "report_format=json").Run();
  CHECK_THAT(json, Says(R"("kind":"leak")") && Says(R"("direct":true)") &&
                       Says(R"("address":")" + json.Address() + R"(","size":40)"));
  WriteFile(folder / "log", json.err);
  CHECK_THAT(Command({"report", folder / "log"}).Run(),
             Prints("leak") && Prints("40 B") && Prints("LoseAnnouncedBlock"));
}

TEST_CASE("A daemon reports its leaks on a signal, and goes on") {
  Process daemon = Scenario("tests/checks/leaks/at_exit", {"daemon"})
                       .Options("check_unreachable_on_signal symbolize=0")
                       .Level(AnyLevel())
                       .Start();
  daemon.AwaitOutput("address=");
  daemon.Signal(SIGRTMAX - 16);
  daemon.AwaitOutput("leaked in all");
  daemon.Signal(SIGTERM);
  const Outcome outcome = daemon.Wait();
  CHECK_THAT(outcome, Reports("leak"));
  CHECK(outcome.signal == SIGTERM);
}

TEST_CASE("safealloc_check_leaks counts blocks, and safealloc_ignore_leak exempts them") {
  const std::string scenario = GENERATE("counts", "ignored");
  CHECK_THAT(OnRequest({scenario}).Level(AnyLevel()).Run(), ExitsWith(0));
}

TEST_CASE("Protected and watched blocks keep what they point to") {
  const std::string level = AnyLevel();
  CHECK_THAT(OnRequest({"protected_block"}).Level(level).Run(), Reports("leak") && ExitsWith(0));
  CHECK_THAT(OnRequest({"watched_block"}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("Checks find nothing while threads allocate, start and end, with or without ptrace") {
  const std::string ptrace = GENERATE("allowed", "refused");
  CHECK_THAT(OnRequest({"busy_threads", ptrace, "20"}).Level(AnyLevel()).Run(), SucceedsSilently());
}

TEST_CASE("A check survives a filter that kills the caller of ptrace") {
  CHECK_THAT(OnRequest({"busy_threads", "fatal", "2"}).Run(), SucceedsSilently());
}

TEST_CASE("A check wakes no sleeping thread") {
  CHECK_THAT(OnRequest({"sleeping_threads"}).Run(), SucceedsSilently());
}

TEST_CASE("A check names a thread that it cannot stop") {
  CHECK_THAT(OnRequest({"deaf_thread", "allowed"}).Run(),
             Reports("leak") && ExitsWith(0) && !Says("could not be stopped"));
  CHECK_THAT(OnRequest({"deaf_thread", "refused"}).Run(),
             Reports("leak") && ExitsWith(0) && Says("could not be stopped"));
}

TEST_CASE("A check needs the list of mappings, and no other file") {
  CHECK_THAT(OnRequest({"no_files"}).Run(), ExitsWith(0) && Says("cannot list the mappings"));
  CHECK_THAT(OnRequest({"no_memory_files"}).Run(),
             Reports("leak") && ExitsWith(0) && !Says("could not be read"));
}

TEST_CASE("The error callback gets each leak") {
  CHECK_THAT(OnRequest({"callback"}).Run(),
             Reports("leak") && ExitsWith(0) && Prints("kind=leak") && Prints("size=48"));
}

}  // namespace
}  // namespace safealloc::testing
