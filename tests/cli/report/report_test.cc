// `safealloc report` on what the library really writes, and its page in a browser.
#include <string>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "cli/report/page.h"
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

// Opens page.html in Chromium, with no way to reach the network, and runs drive_page.js on it.
Outcome Browse(const TempDir& directory) {
  const std::string path = directory / "page.html";
  WriteFile(path, absl::StrCat(ReadFile(path), "<script>",
                               ReadFile(DataPath("tests/cli/report/drive_page.js")), "</script>"));
  return Program({"chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server",
                  "--disable-background-networking", "--disable-component-update",
                  "--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,800",
                  "--user-data-dir=" + directory / "profile", "--dump-dom", "file://" + path})
      .Env("HOME", directory.path())
      .Env("TMPDIR", "/tmp")  // A longer path does not fit the name of Chromium's socket.
      .Env("DBUS_SESSION_BUS_ADDRESS", "disabled:")
      .Env("DBUS_SYSTEM_BUS_ADDRESS", "disabled:")
      .Run();
}

std::string Seen(const Outcome& browser, const char* name) {
  std::string text = browser.Value(name);
  for (size_t at = text.find('%'); at != std::string::npos; at = text.find('%', at + 1)) {
    text.replace(at, 3, absl::HexStringToBytes(text.substr(at + 1, 2)));
  }
  return text;
}

TEST_CASE("In a browser the flame graph zooms and searches, and hostile names stay text") {
  const std::string hostile = "</script></pre></title>\"'><img src=x onerror=alert(1)>&amp;<!--";
  Page page{.title = hostile,
            .summary = {hostile},
            .findings = {{hostile, hostile, hostile, {{hostile, {{hostile, hostile}}}}}},
            .size_classes = {{hostile, {48, 1}}},
            .heap_map = {{.address = 0x1000, .bytes = 4096, .has_finding = true, .label = hostile},
                         {.address = 0x2000, .bytes = 8192}}};
  page.profile.Add({{"parse_item"}, {"parse"}, {"main"}}, {3072, 3});
  page.profile.Add({{"parse"}, {"main"}}, {1024, 1});
  page.profile.Add({{hostile, hostile}, {"main"}}, {6144, 1});

  const TempDir directory;
  REQUIRE(WritePageFile(page, directory / "page.html").ok());
  const Outcome browser = Browse(directory);
  REQUIRE_THAT(browser, ExitsWith(0));
  const auto seen = [&](const char* name) { return Seen(browser, name); };
  CHECK(seen("start") == "all:100 main:100 " + hostile + ":60 parse:40 parse_item:30");
  CHECK(seen("zoomed") == "all:100 main:100 parse:100 parse_item:75");
  CHECK(seen("reset") == seen("start"));
  CHECK(seen("marked") == "parse parse_item");
  CHECK(seen("matches") == "Matches hold 4.0 KiB (40.0%)");
  for (const char* place : {"heading", "finding", "sizeClass"}) CHECK(seen(place) == hostile);
  CHECK(seen("mapCells") == "2");
  CHECK(seen("badCell") == "0x1000: 4.0 KiB, 0 B live. " + hostile);
  CHECK(seen("injected") == "0");
}

TEST_CASE("In a browser the page of a core has its findings, and marks them on the map") {
  const TempDir directory;
  REQUIRE_THAT(
      Command({"inspect", Sample("core/v1_light.core"), "--html", directory / "page.html"}).Run(),
      ExitsWith(1));
  const Outcome browser = Browse(directory);
  CHECK(Seen(browser, "heading") == "Heap of crashes");
  CHECK(Seen(browser, "finding") == "double-free use-after-free heap-overflow");
  CHECK(Contains(Seen(browser, "start"), "(no stack recorded):100"));
  CHECK(Seen(browser, "sizeClass") == "32 B large");
  CHECK(Contains(Seen(browser, "badCell"), "blocks of 32 B"));
}

TEST_CASE("The page of a huge heap stays small, and keeps its findings") {
  Page page;
  page.heap_map.resize(100'000, {.bytes = 4096});
  page.heap_map[77'777].has_finding = true;
  const TempDir directory;
  REQUIRE(WritePageFile(page, directory / "page.html").ok());
  const std::string html = ReadFile(directory / "page.html");
  CHECK(html.size() < 1'000'000);
  CHECK(Contains(html, "<i class=bad style="));
}

}  // namespace
}  // namespace safealloc::testing
