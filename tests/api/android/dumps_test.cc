// What Android's options write on a signal or at exit: statistics, heap dumps and call records.
#include <unistd.h>

#include <algorithm>
#include <regex>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/substitute.h"
#include "tests/api/android/malloc_debug.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

TEST_CASE("a signal is handled only when an option needs it") {
  const int signal = GENERATE(45, 46, 47, 49);
  Program program = Workload("guard", {"leak", absl::StrCat("sig", signal), "end"});
  CHECK(program.Level("comprehensive").Run().signal == signal);
  program.Options("verbose bt_en_on_sig record_allocs log_allocator_stats_on_signal");
  CHECK_THAT(program.Run(), ExitsWith(0) && Says(absl::StrCat("workloads: Run: 'kill -", signal)));
}

TEST_CASE("signal 49 logs the statistics that exit logs") {
  const Outcome at_exit = Workload("log_allocator_stats_on_exit", {"leak", "end"}).Run();
  REQUIRE(Contains(at_exit.err, "\n"));
  const auto shape = [](const Outcome& outcome) {
    return std::regex_replace(outcome.err.substr(0, outcome.err.find('\n')), std::regex("\\d"), "");
  };
  const Outcome on_signal =
      Workload("log_allocator_stats_on_signal", {"leak", "sig49", "end"}).Run();
  CHECK(shape(on_signal) == shape(at_exit));
}

TEST_CASE("signal 47 and exit write heap dumps") {
  const TempDir directory;
  const Outcome outcome =
      Workload("bt=2 bt_dmp_on_ex", {"leak", "24", "500", "24", "sig47", "9", "end"})
          .Directory(directory.path())
          .Run();
  CHECK_THAT(outcome, SucceedsSilently());
  const std::string stem = directory / ("backtrace_heap." + outcome.Value("pid"));
  const std::string dump = ReadFile(stem + ".txt");
  CHECK_THAT(dump.substr(0, dump.find("MAPS\n")),
             Catch::Matches("Android Native Heap Dump v1.2\n\nBuild fingerprint: 'unknown'\n\n"
                            "Total memory: 548\nAllocation records: 2\nBacktrace size: 2\n\n"
                            "z 0  sz      500  num    1  bt [0-9a-f]+ [0-9a-f]+\n"
                            "z 0  sz       24  num    2  bt [0-9a-f]+ [0-9a-f]+\n"));
  CHECK_THAT(dump, Catch::Contains("/workloads\n") && Catch::EndsWith("\nEND\n"));
  CHECK(Contains(ReadFile(stem + ".exit.txt"), "Total memory: 557\n"));
}

TEST_CASE("backtrace_full adds symbols to a dump, and the prefix names it") {
  const TempDir directory;
  const Outcome outcome =
      Workload("bt bt_full bt_dmp_on_ex bt_dmp_pre=" + directory / "heap", {"leak", "8", "end"})
          .Run();
  CHECK(std::regex_search(
      ReadFile(directory / ("heap." + outcome.Value("pid") + ".exit.txt")),
      std::regex(R"(\n  bt_info \{"/\S*/workloads" [0-9a-f]+ "Allocate" [0-9a-f]+\} \{)")));
}

TEST_CASE("record_allocs writes a line for each call") {
  const TempDir directory;
  const Outcome outcome =
      Workload("record_allocs record_allocs_on_exit record_allocs_file=calls", {"call_everything"})
          .Level(GENERATE("basic", "light", "comprehensive"))
          .Directory(directory.path())
          .Run();
  const Words word = absl::StrSplit(outcome.Value("calls"), ' ');
  const std::string records = ReadFile(directory / ("calls." + outcome.Value("pid")));
  const std::string expected = absl::Substitute(
      "$0: malloc $1 20\n$0: calloc $2 32 4\n$0: memalign $3 16 104\n$0: memalign $4 64 128\n"
      "$0: memalign $5 $7 112\n$0: memalign $6 $7 ",
      word[0], word[1], word[2], word[3], word[5], word[6], word[7], getpagesize());
  const std::string rest =
      absl::Substitute("$1\n$0: memalign $2 32 9\n$0: realloc $3 $4 5000\n$0: free $5\n", word[0],
                       std::max(8192, getpagesize()), word[4], word[8], word[1], word[2]);
  CHECK_THAT(std::regex_replace(records, std::regex(" \\d+ \\d+\n"), "\n"),
             Catch::Contains(expected + rest));
  CHECK(std::regex_search(records, std::regex(word[0] + ": thread_done 0x0 \\d+\n")));
}

TEST_CASE("signal 46 writes the records and clears them") {
  const TempDir directory;
  CHECK_THAT(Workload("record_allocs", {"write_records_twice"}).Directory(directory.path()).Run(),
             SucceedsSilently());
  CHECK(Contains(ReadFile(directory / "first"), " 1111 "));
  CHECK_THAT(ReadFile(directory / "record_allocs.txt"), Catch::Matches(".*: malloc .* 2222 .*\n"));
}

TEST_CASE("record_allocs keeps only its first records, and names a file that it cannot write") {
  const TempDir directory;
  Program program = Workload("record_allocs=2", {"leak", "1", "2", "3", "sig46", "end"});
  program.Directory(directory.path()).Run();
  CHECK(std::ranges::count(ReadFile(directory / "record_allocs.txt"), '\n') == 2);
  CHECK_THAT(program.Options("record_allocs_file=missing/calls").Run(),
             ExitsWith(0) && Says("cannot write missing/calls: No such file or directory"));
}

}  // namespace
}  // namespace safealloc::testing
