// `safealloc replay`: what it calls, on which threads, and what it counts as the peak.
#include <map>
#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr double kMiB = 1 << 20;

Program Replay(const std::string& trace, std::vector<std::string> arguments = {}) {
  arguments.insert(arguments.begin(), {"replay", "-"});
  return Command(arguments).Input(trace);
}

// From the first row of the table.
double PeakRss(const Outcome& replay) {
  REQUIRE_THAT(replay, SucceedsSilently());
  std::istringstream row(replay.out.substr(replay.out.find('\n', replay.out.find("peak RSS"))));
  double number = 0;
  std::string unit;
  row >> number >> unit >> number >> unit >> number >> unit;
  const std::map<std::string, double> units = {{"B", 1}, {"KiB", 1024}, {"MiB", kMiB}};
  return number * units.at(unit);
}

TEST_CASE("Android's traces run under each allocator that is named") {
  const std::string name = GENERATE("with_times.txt", "without_times.txt");
  const std::string trace = ReadFile(DataPath("tests/fuzz/seeds/trace/" + name));
  CHECK_THAT(Replay(trace, {"--preload", "libc", "--preload", LibraryPath(), "--preload",
                            "safealloc", "--runs", "2"})
                 .Level("comprehensive")
                 .Run(),
             SucceedsSilently() && Prints("6 calls in 2 threads, with at most 252 B live") &&
                 Prints("1 block allocated before") && Prints("  libc\n") &&
                 Prints(LibraryPath() + "\n") && Prints("  safealloc\n"));
}

TEST_CASE("A trace that the library recorded runs") {
  const TempDir directory;
  REQUIRE_THAT(Scenario("tests/support/programs/report_scenarios", {"hand_over"})
                   .Options("record_allocs record_allocs_on_exit")
                   .Directory(directory.path())
                   .Run(),
               SucceedsSilently());
  const Outcome replay = Command({"replay", directory / directory.List().at(0)}).Run();
  CHECK_THAT(replay, Prints("in 2 threads, with at most 8.0 MiB live"));
  CHECK(PeakRss(replay) == Approx(8 * kMiB).margin(2 * kMiB));
}

TEST_CASE("Each call is made as recorded, on a thread of its own") {
  const TempDir directory;
  REQUIRE_THAT(Replay("7: malloc 0x10 7001\n8: realloc 0x20 0x10 7002\n8: thread_done 0x0\n"
                      "9: memalign 0x30 256 7003\n7: calloc 0x40 2 3502\n",
                      {"--preload", "safealloc"})
                   .Options("record_allocs record_allocs_on_exit")
                   .Directory(directory.path())
                   .Run(),
               SucceedsSilently());
  const std::string recorded = ReadFile(directory / directory.List().at(0));
  CAPTURE(recorded);
  const auto thread_of = [&](const std::string& call, const std::string& arguments) {
    const size_t end = recorded.find(" " + arguments + " ");
    REQUIRE(end != std::string::npos);
    const size_t start = recorded.rfind('\n', end) + 1;
    const std::string line = recorded.substr(start, end - start);
    CHECK_THAT(line, Catch::Contains(": " + call + " "));
    return std::stoi(line);
  };
  CHECK(thread_of("malloc", "7001") == thread_of("calloc", "1 7004"));
  CHECK(thread_of("malloc", "7001") != thread_of("realloc", "7002"));
  CHECK(thread_of("malloc", "7001") != thread_of("memalign", "256 7003"));
  CHECK(thread_of("realloc", "7002") != thread_of("memalign", "256 7003"));
}

TEST_CASE("The peak is the heap's: not the trace's, and not that of a producer running ahead") {
  // 200 MB pass from one thread to another, and the plan alone takes 6 MB.
  std::string trace;
  for (int i = 0; i < 200'000; ++i) trace += "1: malloc 0x10 1000\n2: free 0x10\n";
  CHECK(PeakRss(Replay(trace).Run()) < 4 * kMiB);
}

TEST_CASE("Blocks count as written, unless --no-touch") {
  const std::string trace = absl::StrFormat("1: malloc 0x10 %d\n1: free 0x10\n", 32 << 20);
  CHECK(PeakRss(Replay(trace).Run()) == Approx(32 * kMiB).margin(3 * kMiB));
  CHECK(PeakRss(Replay(trace, {"--no-touch"}).Run()) < 5 * kMiB);
}

TEST_CASE("What cannot be replayed is named") {
  const std::string small = "1: malloc 0x10 8\n";
  const std::string huge = "1: malloc 0x10 281474976710655\n2: free 0x10\n";
  for (const char* library : {"./absent.so", "libm.so.6"}) {
    CHECK_THAT(Replay(small, {"--preload", library}).Run(),
               ExitsWith(2) && Says("cannot be preloaded, or does not define malloc"));
  }
  CHECK_THAT(Replay("heap profile:\n").Run(), ExitsWith(2) && Says("holds no allocation"));
  CHECK_THAT(Replay(small + "1: mal").Run(),
             ExitsWith(1) && Says("line 2") && Says("truncated") && Prints("1 call in 1 thread"));
  CHECK_THAT(Replay(huge).Run(), ExitsWith(2) && Says("more than this machine's memory"));
  CHECK_THAT(Replay(huge, {"--no-touch"}).Run(), ExitsWith(1) && Prints("(1 call failed)"));
}

}  // namespace
}  // namespace safealloc::testing
