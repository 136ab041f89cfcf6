// What a report says, and what follows it.
#include <filesystem>
#include <regex>
#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Mistake(std::vector<std::string> arguments) {
  return Scenario("tests/support/programs/mistakes", std::move(arguments));
}

Program Callback(const std::string& scenario) {
  return Program({DataPath("tests/error_reports/reports/callback"), scenario}).Linked();
}

Program Cause(std::vector<std::string> arguments) {
  return Scenario("tests/error_reports/reports/causes", std::move(arguments));
}

// The first frame under a heading of a text report.
std::string TopFrame(const std::string& report, const std::string& heading) {
  const size_t start = report.find("#0", report.find("  " + heading));
  return start == std::string::npos ? "" : report.substr(start, report.find('\n', start) - start);
}

void CheckLine(const Outcome& outcome, const std::string& heading, const std::string& event) {
  CHECK_THAT(TopFrame(outcome.err, heading),
             Catch::EndsWith("mistakes.c:" + outcome.Value(event + "_line")));
}

// Prints a Python expression over `lines`, the objects of a JSON log.
std::string FromJson(const std::string& log, const std::string& expression) {
  const std::string script =
      "import json, sys\nlines = [json.loads(line.decode()) for line in sys.stdin.buffer]\nprint(" +
      expression + ", end='')";
  const Outcome outcome = Program({"python3", "-S", "-c", script}).Input(log).Run();
  CHECK_THAT(outcome, SucceedsSilently());
  return outcome.out;
}

TEST_CASE("comprehensive finds the late mistakes at every size, and names their lines") {
  const auto [scenario, kind] = GENERATE(table<std::string, std::string>({
      {"write_after_free", "use-after-free"},
      {"write_after_realloc", "use-after-free"},
      {"late_double_free", "double-free"},
      {"overflow_never_freed", "heap-overflow"},
  }));
  const int size = GENERATE(1, 16, 1000, 40'000, 300'000, 4 << 20, 16 << 20);
  const Outcome outcome = Mistake({scenario, std::to_string(size)}).Level("comprehensive").Run();
  CAPTURE(outcome);
  REQUIRE_THAT(outcome, AbortsWith(kind));
  CHECK_THAT(outcome, Says(" " + std::to_string(size) + "-byte block"));
  CheckLine(outcome, "Allocated", "allocation");
  if (kind != "heap-overflow") CheckLine(outcome, "Freed", "free");
  if (kind == "double-free") CheckLine(outcome, "Found", "failure");
}

TEST_CASE("backtrace=off drops the stacks and keeps the checks") {
  const Outcome outcome =
      Mistake({"write_after_free", "8"}).Level("comprehensive").Options("backtrace=off").Run();
  CHECK_THAT(outcome, AbortsWith("use-after-free"));
  CHECK_THAT(outcome, !Says("#0"));
}

TEST_CASE("a report says what happened, and which level tells more") {
  const Outcome interior = Mistake({"pass_interior", "free"}).Level("light").Run();
  CHECK_THAT(interior, AbortsWith("invalid-free"));
  CHECK_THAT(interior, Says("2 bytes inside a live 8-byte block"));
  CHECK_THAT(interior, Says("SAFEALLOC_LEVEL=comprehensive"));
  CHECK_THAT(interior, !Says("\x1b"));
  const Outcome written = Mistake({"write_after_free", "8"}).Level("comprehensive").Run();
  CHECK_THAT(written, Says("block[7] = 0x78 (expected 0xfe)"));
  CHECK_THAT(written, Says("SAFEALLOC_LEVEL=fence"));
}

TEST_CASE("a report has colour on a terminal") {
  const std::string script = "import pty, sys; pty.spawn(sys.argv[1:])";
  Program program({"python3", "-S", "-c", script, CommandPath(), "run",
                   DataPath("tests/support/programs/mistakes"), "pass_freed", "free"});
  CHECK_THAT(program.Env("TERM", "xterm").Run(), Prints("\x1b[1;31msafealloc: double-free:"));
  CHECK_THAT(program.Env("NO_COLOR", "1").Run(), !Prints("\x1b"));
}

TEST_CASE("a report fits the smallest stack, and names its thread") {
  const TempDir directory;
  const Outcome outcome = Mistake({"on_smallest_stack"}).Level("comprehensive").Run();
  CHECK_THAT(outcome, AbortsWith("double-free"));
  CHECK_THAT(outcome, Says("Found in free by thread " + outcome.Value("thread")));
  for (const std::string format : {"json", "android"}) {
    const std::string options = "report_format=" + format + " log_file=" + directory / format;
    CHECK(Mistake({"on_smallest_stack"}).Options("bt " + options).Run().signal == SIGABRT);
    CHECK(Contains(ReadFile(directory / format), "FreeAgain"));
  }
}

TEST_CASE("on_error chooses what follows") {
  Program program = Mistake({"pass_freed", "free"});
  CHECK_THAT(program.Options("on_error=continue").Run(), Reports("double-free") && ExitsWith(0));
  CHECK_THAT(program.Options("on_error=exit").Run(), Reports("double-free") && ExitsWith(1));
  CHECK_THAT(program.Options("on_error=exit error_exit_code=7").Run(), ExitsWith(7));
}

TEST_CASE("a crash handler may allocate and fork") {
  const std::string level = GENERATE("basic", "light", "comprehensive");
  CHECK_THAT(Mistake({"with_crash_handler", "free"}).Level(level).Run(),
             Reports("invalid-free") && ExitsWith(42));
}

TEST_CASE("a repeated error is printed once and counted") {
  Program program = Mistake({"repeat_then_another"}).Level(GENERATE("basic", "comprehensive"));
  const Outcome text = program.Options("on_error=continue").Run();
  const std::vector<Headline> reports = FindReports(text.err);
  REQUIRE(reports.size() == 2);
  CHECK(reports[0].kind == "double-free");
  CHECK(reports[1].Names(text.Address()));
  CHECK_THAT(text, Says("occurred 1000 times"));
  const Outcome json = program.Options("on_error=continue report_format=json").Run();
  CHECK(FromJson(json.err, "[(x['kind'], x['id'], x['count']) for x in lines]") ==
        "[('double-free', 1, 1), ('invalid-free', 2, 1), ('repeat', 1, 1000)]");
}

TEST_CASE("reports from many threads do not mix") {
  const Outcome outcome = Mistake({"in_many_threads"}).Options("on_error=continue").Run();
  const std::regex report(
      "safealloc: invalid-free: .*\n(  It is .*\n)?  Found in free by .*\n(    #.*\n)+"
      "  SAFEALLOC_LEVEL.*\nSUMMARY: safealloc: invalid-free .*\n");
  CHECK(FindReports(outcome.err).size() == 12);
  CHECK(std::regex_replace(outcome.err, report, "").empty());
}

TEST_CASE("a JSON report is one valid line, whatever the program's path holds") {
  const TempDir directory;
  const std::string path = directory / "a\"b\\c\t\xff";
  REQUIRE_THAT(Program({"cp", DataPath("tests/support/programs/mistakes"), path}).Run(),
               ExitsWith(0));
  Process process = Program({path, "late_double_free", "24"})
                        .Preload()
                        .Level("comprehensive")
                        .Options("report_format=json")
                        .Start();
  const Outcome outcome = process.Wait();
  CHECK(FromJson(outcome.err,
                 "*[x[k] for x in lines for k in 'version kind address size'.split()]") ==
        "1 double-free " + outcome.Address() + " 24");
  CHECK(FromJson(outcome.err, "lines[0]['pid']") == std::to_string(process.pid()));
  CHECK(FromJson(outcome.err,
                 "*[lines[0][k + 'stack'][0]['line'] for k in ('', 'allocation_', 'free_')]") ==
        outcome.Value("failure_line") + " " + outcome.Value("allocation_line") + " " +
            outcome.Value("free_line"));
}

TEST_CASE("the callback gets each report before the abort") {
  const Outcome outcome = Callback("set").Level("light").Run();
  CHECK_THAT(outcome, AbortsWith("double-free"));
  CHECK_THAT(outcome, Prints("logged double-free " + outcome.Address()));
  CHECK_THAT(outcome, Prints(outcome.err));
  CHECK_THAT(Callback("set").Level("comprehensive").Run(), Prints(" 24\nsafealloc: double-free"));
  CHECK_THAT(Callback("removed").Run(), AbortsWith("double-free") && !Prints("logged"));
}

TEST_CASE("a mistake in the callback is reported without calling it again") {
  const Outcome outcome = Callback("faulty").Options("on_error=continue").Run();
  CHECK_THAT(outcome, ExitsWith(0));
  CHECK(FindReports(outcome.err).size() == 2);
}

TEST_CASE("a relative symbolizer starts at the start-up directory, and a missing one is named") {
  const TempDir start;
  const TempDir elsewhere;
  std::filesystem::create_symlink(CommandPath(), start / "tool");
  Program program = Mistake({"after_closing_everything", elsewhere.path()}).Directory(start.path());
  CHECK(program.Options("symbolizer=tool log_file=log").Run().err.empty());
  CHECK_THAT(TopFrame(ReadFile(start / "log"), "Found"), Catch::Contains("mistakes.c:"));
  CHECK(program.Options("symbolizer=missing log_file=log").Run().err ==
        "safealloc: cannot run the symbolizer missing\n");
}

TEST_CASE("symbolize takes a replaced program's lines only from the same build") {
  const TempDir directory;
  const std::string path = directory / "program";
  std::filesystem::copy_file(DataPath("tests/support/programs/mistakes"), path);
  const std::string format = GENERATE("text", "android", "json");
  const Outcome outcome =
      Program({path, "after_own_removal", path}).Preload().Options("report_format=" + format).Run();
  REQUIRE_THAT(outcome, Says(path + " (deleted)") && !Says("mistakes.c"));
  const Program symbolize = Command({"symbolize"}).Input(outcome.err);
  std::filesystem::copy_file(DataPath("tests/error_reports/reports/callback"), path);
  CHECK_THAT(symbolize.Run(), Says("is another build") && !Prints("callback.c"));
  std::filesystem::remove(path);
  std::filesystem::copy_file(DataPath("tests/support/programs/mistakes"), path);
  CHECK_THAT(symbolize.Run(), Prints("scenario_after_own_removal") && Prints("mistakes.c"));
}

TEST_CASE("A text report ends with the innermost frame of the program's own") {
  const std::regex last_line(R"(\nSUMMARY: safealloc: invalid-free \S*causes\.c:\d+ in (\w+)\n$)");
  for (const auto& [scenario, function] :
       {std::pair{"free_variable", "Free"}, {"free_inside_libc", "scenario_free_inside_libc"}}) {
    const Outcome outcome = Cause({scenario}).Run();
    CAPTURE(outcome);
    std::smatch match;
    REQUIRE(std::regex_search(outcome.err, match, last_line));
    CHECK(match[1] == function);
  }
}

TEST_CASE("A text report shows the source line, and no frame below main") {
  // The debug information names the source by its path in the repository.
  Program program = Cause({"free_variable"}).Directory(DataPath(""));
  CHECK_THAT(program.Run(), Says(" | free(Announce(pointer));  // The faulty line.\n") &&
                                Says(" in main ") && !Says(" in _start"));
  for (const char* format : {"json", "android", "esp"}) {
    CHECK_THAT(program.Options(std::string("report_format=") + format).Run(), Says("_start"));
  }
}

TEST_CASE("A report says where a pointer that is not in the heap lies") {
  CHECK_THAT(
      Cause({"free_variable"}).Run(),
      AbortsWith("invalid-free") && Says("It is 16 bytes inside the variable lookup_table of "));
  CHECK_THAT(Cause({"free_mapped_file"}).Run(), Says("It is 32 bytes inside the mapping of /"));
  CHECK_THAT(Cause({"free_unmapped"}).Run(), Says("It is in no mapping."));
  for (const char* scenario : {"free_on_first_stack", "free_on_other_stack"}) {
    const Outcome outcome = Cause({scenario}).Run();
    CHECK_THAT(outcome, Says("It is on the stack of thread " + outcome.Value("owner")));
  }
}

TEST_CASE("A report names the neighbour whose overflow has reached a block") {
  const std::string level = GENERATE("light", "comprehensive");
  for (const char* distance : {"1", "3"}) {
    const Outcome outcome = Cause({"overflow_into", distance}).Level(level).Run();
    CHECK_THAT(outcome,
               AbortsWith("heap-underflow") &&
                   Says("its neighbour, a live 24-byte block at " + outcome.Value("culprit")));
    if (level != "light") {
      CHECK_THAT(TopFrame(outcome.err, "The neighbour was"), Catch::Contains("MakeNeighbours"));
    }
  }
  CHECK_THAT(Cause({"underflow_beside_overflow"}).Level(level).Run(),
             AbortsWith("heap-underflow") && !Says("its neighbour"));
}

TEST_CASE("A double free keeps its stacks after the span has gone") {
  const std::string options = GENERATE("backtrace", "level=comprehensive quarantine=4K");
  for (const auto& [size, count] : {std::pair{"100", "8000"}, {"1000000", "8"}}) {
    CHECK_THAT(Cause({"free_after_span_has_gone", size, count}).Options(options).Run(),
               AbortsWith("double-free") && Says("Freed by thread") && Says("Allocated by thread"));
  }
}

}  // namespace
}  // namespace safealloc::testing
