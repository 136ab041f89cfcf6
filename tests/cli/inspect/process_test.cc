// `safealloc inspect` on running processes.
#include <sys/wait.h>

#include <string>

#include "tests/cli/inspect/inspection.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

TEST_CASE("A busy, healthy process has no finding, wherever its threads are stopped") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Process busy = Scenario(kCrashes, {"busy", "run"}).Level(level).Start();
  busy.AwaitOutput("steps=");
  for (int round = 0; round < 3; ++round) {
    CHECK_THAT(InspectProcess(busy, {"--leaks"}).Run(), IsSound());
  }
}

TEST_CASE("The search for pointers does not read memory that was never touched") {
  const auto check = [](const Outcome& run, const std::string& holder) {
    CHECK_THAT(run, IsSound() && Prints(" at " + holder + ", 536870904 bytes inside a live"));
    CHECK(run.peak_rss_bytes < 256 << 20);
  };
  const Process process = Scenario(kCrashes, {"sparse", "wait"}).Start();
  process.AwaitOutput("ready=");
  check(InspectProcess(process, {"--leaks", "--address", process.SoFar().Address()}).Run(),
        process.SoFar().Value("holder"));
  if (!KernelWritesCores()) return;  // gdb writes out every zero.
  const Core core(kKernel, At("basic"), "sparse crash");
  check(core.Inspect({"--leaks", "--address", core["address"]}), core["holder"]);
}

TEST_CASE("--pid and report --base find a slow leak in a running server") {
  const auto [options, growth] = GENERATE(table<std::string, std::string>({
      {"", "#0 (112-byte blocks)"},
      {"backtrace", "#1 ServeRequest"},
  }));
  const TempDir directory;
  const Process server = Scenario(kCrashes, {"server"}).Options(options).Start();
  server.AwaitOutput("served=0");
  CHECK_THAT(InspectProcess(server, {"--dump", directory / "before"}).Run(), IsSound());
  server.Signal(SIGUSR1);
  server.AwaitOutput("served=100");
  CHECK_THAT(InspectProcess(server, {"--dump", directory / "after"}).Run(), IsSound());
  CHECK_THAT(Command({"report", "--base", directory / "before", directory / "after"}).Run(),
             SucceedsSilently() && Prints("\n10.9 KiB in 100 blocks (100.0%)\n") &&
                 Prints(growth) && !Prints("FillCache"));
  CHECK_THAT(InspectProcess(server, {"--leaks"}).Run(), ExitsWith(1) && Prints("safealloc: leak:"));
}

TEST_CASE("A process resumes when the command is killed in the middle of the pause") {
  const Process server = Scenario(kCrashes, {"large_without_main_thread"}).Start();
  server.AwaitOutput("signals=0");
  const std::string status = "/proc/" + server.SoFar().Value("thread") + "/status";
  bool was_caught = false;
  for (int attempt = 0; attempt < 50 && !was_caught; ++attempt) {
    const Process command = InspectProcess(server).Start();
    while (!was_caught && command.SoFar().out.empty() && command.SoFar().err.empty()) {
      if (!Contains(ReadFile(status), "tracing stop")) continue;
      command.Signal(SIGSTOP);
      siginfo_t stop{};
      waitid(P_PID, command.pid(), &stop, WSTOPPED | WEXITED | WNOWAIT);
      was_caught = Contains(ReadFile(status), "tracing stop");
      if (!was_caught) break;
      server.Signal(SIGUSR1);
      CHECK_THAT(InspectProcess(server).Run(), ExitsWith(2) && Says("is already tracing it"));
    }
  }
  REQUIRE(was_caught);
  server.AwaitOutput("signals=1");
  CHECK_THAT(InspectProcess(server).Run(), IsSound());
}

}  // namespace
}  // namespace safealloc::testing
