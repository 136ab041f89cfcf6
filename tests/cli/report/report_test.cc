// The text and the exit status of `safealloc report`.
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kScenarios = "tests/support/programs/report_scenarios";

std::string Sample(const std::string& name) { return DataPath("tests/fuzz/seeds/" + name); }

Outcome Report(const TempDir& directory, std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), "report");
  return Command(arguments).Directory(directory.path()).Run();
}

// The part of a report from its first stack to its second.
std::string FirstStack(const Outcome& report) {
  const size_t start = report.out.find("\n\n");
  REQUIRE(start != std::string::npos);
  return report.out.substr(start + 2, report.out.find("\n\n", start + 2) - start);
}

TEST_CASE("--base finds a slow leak behind a large cache") {
  const std::string options =
      GENERATE("backtrace backtrace_dump_on_exit", "profile=heap profile_sample=1");
  CAPTURE(options);
  const TempDir directory;
  const Outcome server =
      Scenario(kScenarios, {"leaking_server"}).Options(options).Directory(directory.path()).Run();
  REQUIRE_THAT(server, SucceedsSilently());
  std::vector<std::string> files = directory.List();
  REQUIRE(files.size() == 2);
  if (Contains(files[0], "exit")) std::swap(files[0], files[1]);

  const Outcome whole = Report(directory, {files[1]});
  CHECK_THAT(whole, SucceedsSilently());
  CHECK_THAT(FirstStack(whole), Catch::StartsWith("2.9 MiB in 100 blocks") &&
                                    Catch::Contains("#0 FillCache") &&
                                    Catch::Contains("scenarios.c:" + server.Value("cache_line")));

  const Outcome growth = Report(directory, {"--base", files[0], files[1]});
  CHECK_THAT(growth, SucceedsSilently() && !Prints("FillCache"));
  CHECK_THAT(FirstStack(growth), Catch::StartsWith("195.3 KiB in 200 blocks") &&
                                     Catch::Contains("#0 ServeRequest") &&
                                     Catch::Contains("scenarios.c:" + server.Value("leak_line")));

  CHECK_THAT(Report(directory, {"--folded", files[1]}),
             Prints(";main;scenario_leaking_server;ServeRequest 200000\n"));
}

TEST_CASE("Many processes' logs merge, whether or not each process had symbols") {
  const TempDir directory;
  const auto run = [&](const std::string& count, const std::string& options) {
    return Scenario(kScenarios, {"double_frees", count})
        .Level("comprehensive")
        .Options("report_format=json on_error=continue log_file=errors.%p " + options)
        .Directory(directory.path())
        .Run();
  };
  const std::string line = run("1", "").Value("error_line");
  run("3", "");
  run("5", "symbolize=off");
  const Outcome report = Report(directory, directory.List());
  CHECK_THAT(report, SucceedsSilently() && Prints("1 distinct bug in 3 error logs") &&
                         Prints("double-free: 9 times, in 3 processes") &&
                         Prints("report_scenarios.c:" + line));
  const std::vector<std::string> logs = directory.List();
  CHECK_THAT(Report(directory, {"--base", logs[0], logs[1]}), Prints("0 new bugs"));
}

TEST_CASE("Leak reports are listed, and drawn as a profile") {
  const Outcome program =
      Scenario(kScenarios, {"leaks"}).Options("leak_check report_format=json").Run();
  CHECK_THAT(Command({"report", "-"}).Input(program.err).Run(),
             SucceedsSilently() && Prints("1 distinct bug") && Prints("\nleak: ") &&
                 Prints("#0 DropBlocks"));
  CHECK_THAT(Command({"report", "--folded", "-"}).Input(program.err).Run(),
             Prints("scenario_leaks;DropBlocks "));
}

TEST_CASE("The views of a profile") {
  const TempDir directory;
  const std::string dump = Sample("android_dump/v1_2.txt");
  const std::string profile = Sample("heap_profile/gperftools_exact.heap");
  CHECK_THAT(Report(directory, {"--tree", "--min-percent", "2", dump}),
             ExitsWith(0) && Says("no symbols for /system/lib/libsample.so") &&
                 Prints("    3.9 KiB   98.4%          5  main  libsample.so\n"
                        "    2.9 KiB   73.8%          3    LoadImage(char const*)  libsample.so\n"
                        "     1000 B   24.6%          2    libsample.so+0x1300\n") &&
                 !Prints("no stack"));
  CHECK_THAT(Report(directory, {"--top", "1", dump}),
             Prints("1.0 KiB in 3 blocks from 2 other stacks"));
  CHECK_THAT(Report(directory, {"--folded", dump, dump}), Prints("LoadImage(char const*) 6000\n"));
  CHECK_THAT(Report(directory, {"--folded", "--allocated", profile}), Prints("+0x1350 5000\n"));
  CHECK_THAT(Report(directory,
                    {"--base", Sample("android_dump/v1_1.txt"), Sample("android_dump/v1_0.txt")}),
             Prints("Growth, shown below: -5.0 KiB in -9 blocks"));
  CHECK_THAT(Report(directory, {"--html", "page.html", dump}), ExitsWith(0));
  CHECK_THAT(ReadFile(directory / "page.html"),
             Catch::Contains("<li>LoadImage(char const*)") &&
                 Catch::Contains("<td>up to 1.0 KiB<td>3<td>2.9 KiB"));
}

TEST_CASE("The exit status tells a whole result from a partial one and from none") {
  const TempDir directory;
  const std::string dump = Sample("android_dump/v1_2.txt");
  CHECK_THAT(Report(directory, {dump, "absent"}),
             ExitsWith(1) && Says("absent: No such file") && Prints("LoadImage"));
  CHECK_THAT(Report(directory, {"."}), ExitsWith(2) && Says("Is a directory"));
  CHECK_THAT(Report(directory, {"/dev/zero"}), ExitsWith(2) && Says("binary data"));
  CHECK_THAT(Report(directory, {"--base", "absent", dump}), ExitsWith(2) && !Prints("LoadImage"));
  CHECK_THAT(Report(directory, {"--base", Sample("error_log/v1.jsonl"), dump}),
             ExitsWith(2) && Says("--base compares"));
  CHECK_THAT(Report(directory, {"--allocated", dump}), ExitsWith(2) && Says("only live blocks"));
  CHECK_THAT(Report(directory, {"--html", "/dev/full", dump}), ExitsWith(2) && Says("No space"));

  WriteFile(directory / "first", ReadFile(dump));
  CHECK_THAT(Report(directory, {"--html", "first", dump}), ExitsWith(2) && Says("would overwrite"));
  CHECK(ReadFile(directory / "first") == ReadFile(dump));
}

}  // namespace
}  // namespace safealloc::testing
