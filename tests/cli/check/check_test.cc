// `safealloc check`, and what code that was written for LeakSanitizer gets from the library.
#include <algorithm>
#include <csignal>
#include <filesystem>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

using Words = std::vector<std::string>;

constexpr int kLeakStatus = 23;

std::string Suite() { return DataPath("tests/cli/check/suite"); }
std::string Legacy() { return DataPath("tests/cli/check/legacy"); }

Program Check(Words flags, const Words& command) {
  flags.insert(flags.begin(), "check");
  flags.emplace_back("--");
  flags.insert(flags.end(), command.begin(), command.end());
  return Command(flags);
}

// In the script, $0 is the suite's program.
Program CheckScript(const Words& flags, const std::string& script) {
  return Check(flags, {"sh", "-c", script, Suite()});
}

auto Finds(const std::string& findings) {
  return Catch::Predicate<Outcome>(
      [findings](const Outcome& outcome) {
        return outcome.exit_code == 1 && Contains(outcome.err, "check: FAILED: ") &&
               Contains(outcome.err, "(" + findings + ")");
      },
      "fails with " + findings);
}

auto Passes() {
  return Catch::Predicate<Outcome>(
      [](const Outcome& outcome) {
        return outcome.exit_code == 0 && Contains(outcome.err, "check: passed: no findings");
      },
      "passes");
}

std::string RestOfLine(const std::string& text, const std::string& start) {
  REQUIRE(Contains(text, start));
  const size_t first = text.find(start) + start.size();
  return text.substr(first, text.find('\n', first) - first);
}

TEST_CASE("Without findings, the status and the output are the command's own") {
  const TempDir temporary;
  CHECK_THAT(CheckScript({}, "$0 clean; cat").Input("hello").Env("TMPDIR", temporary.path()).Run(),
             Passes() && Prints("hello"));
  CHECK(temporary.List().empty());
  CHECK_THAT(CheckScript({}, "exit 7").Run(), ExitsWith(7) && Says("no findings"));
  CHECK_THAT(Check({}, {"./absent"}).Run(), ExitsWith(127) && Says("cannot run ./absent"));
}

TEST_CASE("Equal findings merge, whatever the wrapper does with streams and statuses") {
  CHECK_THAT(
      CheckScript(
          {}, "cd /; for i in 1 2 3; do $0 double_free; done >/dev/null 2>&1; $0 overflow; true")
          .Env("SAFEALLOC_LEVEL", "basic")
          .Run(),
      Finds("1 double-free, 1 heap-overflow") && Says("double-free: 3 times, in 3 processes") &&
          Says("FreeTwice  tests/cli/check/suite.c:"));
}

TEST_CASE("A finding's command repeats it") {
  const Outcome first =
      CheckScript({}, "cd /; A='x y' API_TOKEN=hush $0 double_free \"a'b\n\"").Run();
  const std::string command = RestOfLine(first.err, "repeat with: ");
  CHECK(command.starts_with("cd / && A='x y' "));
  CHECK_THAT(first, !Says("hush"));
  CHECK_THAT(Program({"sh", "-c", command}).Run(), Finds("1 double-free"));
}

TEST_CASE("A process that can reach no file still reports, and is still suppressed") {
  CHECK_THAT(Check({}, {Suite(), "locked_in"}).Run(), Finds("1 double-free") && Says("FreeTwice"));
  const TempDir folder;
  WriteFile(folder / "known", "double-free:FreeTwice");
  CHECK_THAT(Check({"--suppressions", folder / "known"}, {Suite(), "locked_in"}).Run(), Passes());
}

TEST_CASE("Children are followed into a cleared environment") {
  const std::string way =
      GENERATE("execve", "execvp", "execl", "execle", "fexecve", "posix_spawn", "system", "popen");
  CHECK_THAT(Check({"--options", "symbolize=0"}, {Suite(), "start_without_variables", way}).Run(),
             Finds("1 double-free"));
}

TEST_CASE("A cleared environment stays clear") {
  CHECK(Check({}, {"env", "-i", "A=1", "/usr/bin/env"}).Run().out == "A=1\n");
}

TEST_CASE("Leaks count only in the user's programs") {
  const TempDir folder;
  std::filesystem::create_directory(folder / "bin");
  std::filesystem::copy_file(Suite(), folder / "bin/python3.12");
  const Words tool = {folder / "bin/python3.12", "leak"};
  CHECK_THAT(Check({}, {Suite(), "leak"}).Run(), Finds("1 leak") && Says("40 B in 1 block"));
  CHECK_THAT(Check({"--leaks", "off"}, {Suite(), "leak"}).Run(), Passes());
  CHECK_THAT(Check({}, tool).Run(), Passes() && Says("--leaks all"));
  CHECK_THAT(Check({"--leaks", "all"}, tool).Run(), Finds("1 leak"));
  CHECK_THAT(Check({}, {tool[0], "double_free"}).Run(), Finds("1 double-free"));
}

TEST_CASE("Findings that outgrow the mapped journal all arrive") {
  CHECK_THAT(Check({}, {Suite(), "many_leaks"}).Run(), Finds("2048 leak"));
}

TEST_CASE("A run that checked nothing, or was cut short, does not pass") {
  const std::string program = DataPath("tests/cli/check/static_suite");
  CHECK_THAT(Check({}, {program, "clean"}).Run(),
             ExitsWith(2) && Says("no process loaded the library") && Says("statically linked"));
  CHECK_THAT(CheckScript({}, program + " clean; true").Run(),
             Passes() && Says("static_suite is statically linked"));
  CHECK_THAT(CheckScript({}, "kill -KILL $$").Run(), ExitsWith(128 + SIGKILL) && Says("cut short"));
  const TempDir temporary;
  CHECK_THAT(CheckScript({}, "rm -r \"$TMPDIR\"/*").Env("TMPDIR", temporary.path()).Run(),
             ExitsWith(2) && Says("were removed"));
}

TEST_CASE("An interrupted run shows what it has, and does not pass") {
  const auto interrupt = [](const Words& command) {
    Process process = Check({"--wait", "60"}, command).Start();
    process.AwaitOutput("ready=");
    process.Signal(SIGTERM);
    return process.Wait();
  };
  const Outcome clean = interrupt({Suite(), "ends_well_when_stopped"});
  CHECK(clean.signal == SIGTERM);
  CHECK_THAT(clean, Says("interrupted by SIGTERM") && Says("INCOMPLETE"));
  CHECK_THAT(interrupt({Suite(), "ends_well_when_stopped", "untidily"}), Finds("1 double-free"));
}

TEST_CASE("Background processes are awaited, but not for ever") {
  CHECK_THAT(CheckScript({"--wait", "60"}, "(sleep 0.2; $0 double_free) &").Run(),
             Finds("1 double-free"));
  CHECK_THAT(CheckScript({"--wait", "0"}, "sleep 60 &").Run(), Passes() && Says("still running"));
}

TEST_CASE("--thorough finds reads on both sides, to the byte") {
  CHECK_THAT(CheckScript({"--thorough"}, "$0 read 13 13; $0 read 32 -1; $0 overflow").Run(),
             Finds("2 heap-overflow, 1 heap-underflow") && Says("pass 4 of 4") &&
                 Says("--options fence_side=after,fence_align=1 --") && !Says("skipped"));
}

TEST_CASE("--thorough skips unaligned blocks for a program that cannot use them") {
  const std::string scenario = GENERATE("needs_alignment", "tags_pointers");
  CHECK_THAT(Check({"--thorough"}, {Suite(), scenario}).Run(),
             Passes() && Says("skipped the pass"));
}

TEST_CASE("A baseline hides old findings, shows new ones, and can grow") {
  const TempDir folder;
  const std::string baseline = folder / "known.supp";
  const Words old_code = {Suite(), "old_mistakes"};
  const Words new_code = {Suite(), "old_mistakes", "and a new one"};
  CHECK_THAT(Check({"--gen-suppressions", baseline}, old_code).Run(),
             Finds("1 double-free, 1 heap-overflow, 1 leak"));
  CHECK_THAT(Check({"--suppressions", baseline}, old_code).Run(),
             Passes() && Says("3 reports suppressed"));
  CHECK_THAT(Check({"--suppressions", baseline, "--gen-suppressions", baseline}, new_code).Run(),
             Finds("1 leak") && Says("LoseNewBlock"));
  CHECK_THAT(Program(new_code)
                 .Preload()
                 .Level("comprehensive")
                 .Options("leak_check suppressions=" + baseline)
                 .Run(),
             SucceedsSilently());
}

TEST_CASE("Valgrind's entries apply to the kinds that they name") {
  const TempDir folder;
  WriteFile(folder / "free",
            "{\r\n x\r\n Memcheck:Free\r\n fun:free\r\n ...\r\n fun:main\r\n}\r\n");
  WriteFile(
      folder / "cart",
      "{\n x\n Memcheck:Leak\n match-leak-kinds: definite\n fun:_Znam\n fun:_ZN4shop4CartC1Em\n}");
  CHECK_THAT(CheckScript({"--suppressions", folder / "free", "--suppressions", folder / "cart"},
                         "$0 old_mistakes; " + Legacy() + " leak")
                 .Run(),
             Finds("1 heap-overflow, 1 leak") && Says("LoseOldBlock"));
}

TEST_CASE("inspect --leaks reads the same suppressions") {
  const TempDir folder;
  WriteFile(folder / "known", "{\n x\n Memcheck:Leak\n fun:malloc\n fun:LoseOld*\n}\n");
  const Process process =
      Program({Suite(), "leak_and_wait"}).Preload().Level("comprehensive").Start();
  process.AwaitOutput("ready=");
  CHECK_THAT(Command({"inspect", "--pid", std::to_string(process.pid()), "--leaks",
                      "--suppressions", folder / "known"})
                 .Run(),
             ExitsWith(1) && Prints("LoseNewBlock") && !Prints("LoseOldBlock"));
}

TEST_CASE("report takes a count that another tool has saved again") {
  const auto report = [](const std::string& count) {
    return Command({"report", "-"})
        .Input(R"({"version":1.0,"kind":"double-free","pid":"7","size":8,"count":)" + count + "}")
        .Run();
  };
  for (const char* count : {"3.0", R"("3")", R"("3.0")", "3e0"}) {
    CHECK_THAT(report(count), ExitsWith(0) && Prints("double-free: 3 times"));
  }
  CHECK_THAT(report("2.5"), Says("whole numbers") && !Prints("double-free"));
}

TEST_CASE("The files hold each finding, and names stay text") {
  const TempDir folder;
  const std::string name = "<b>&\"]]>\x01\xff";
  std::filesystem::copy_file(Suite(), folder / name);
  const auto run = [&](const Words& command) {
    Check({"--junit", "out/junit", "--sarif", "sarif", "--json", "json", "--html", "html"}, command)
        .Directory(folder.path())
        .Run();
    return Program({"python3", DataPath("tests/cli/check/read_outputs.py"), "out/junit", "sarif",
                    "json"})
        .Directory(folder.path())
        .Run();
  };
  const Outcome found =
      run({"sh", "-c", R"("$0" double_free; "$0" double_free; "$0" leak)", folder / name});
  INFO(found);
  CHECK(found.Value("junit_counts") == "2 2 0");
  CHECK(found.Value("junit_kinds") == "double-free leak");
  CHECK(found.Value("junit_program") == "<b>&\"]]>\\x01\xef\xbf\xbd");
  CHECK(found.Value("sarif_kinds") == "double-free leak");
  const std::string source = ReadFile(DataPath("tests/cli/check/suite.c"));
  const auto line = 1 + std::ranges::count(source.substr(0, source.find("The second free")), '\n');
  CHECK(found.Value("sarif_place") == "tests/cli/check/suite.c:" + std::to_string(line));
  CHECK(found.Value("json_kinds") == "double-free leak check-summary");
  CHECK_THAT(Command({"report", folder / "json"}).Run(),
             ExitsWith(0) && Prints("double-free: 2 times, in 2 processes"));
  CHECK(Contains(ReadFile(folder / "html"), "&lt;b&gt;&amp;&quot;]]&gt;"));

  CHECK(run({"true"}).Value("junit_counts") == "1 0 0");
  CHECK_THAT(Command({"report", folder / "json"}).Run(), ExitsWith(0) && Prints("0 distinct bugs"));
  const Outcome killed = run({"sh", "-c", "kill -KILL $$"});
  CHECK(killed.Value("junit_counts") == "1 0 1");
  CHECK(killed.Value("sarif_succeeded") == "False");
}

TEST_CASE("Bad arguments are refused before the command runs") {
  const TempDir folder;
  WriteFile(folder / "known", "leak:x\n");
  WriteFile(folder / "prose", "Dear reader\n");
  std::filesystem::copy_file(Suite(), folder / "program");
  const auto [flags, message] = GENERATE(table<Words, std::string>({
      {{"--leaks", "some"}, "--leaks"},
      {{"--level", "high"}, "high"},
      {{"--suppressions", "absent"}, "absent: No such file"},
      {{"--suppressions", "prose"}, "prose:1"},
      {{"--suppressions", "known", "--json", "known"}, "holds the suppressions"},
      {{"--junit", "program"}, "it is a program"},
      {{"--junit", "a", "--sarif", "./a"}, "two flags"},
      {{"--html", "known/page"}, "cannot write known/page"},
  }));
  CHECK_THAT(Check(flags, {"echo", "ran"}).Directory(folder.path()).Run(),
             ExitsWith(2) && Says(message) && !Prints("ran"));
  CHECK(ReadFile(folder / "known") == "leak:x\n");
}

TEST_CASE("Real runners") {
  const TempDir folder;
  SECTION("ctest") {
    WriteFile(folder / "CTestTestfile.cmake",
              "add_test(a \"" + Suite() + "\" leak)\nadd_test(b \"" + Suite() + "\" clean)\n");
    CHECK_THAT(Check({}, {"ctest", "-j2"}).Directory(folder.path()).Run(),
               Finds("1 leak") && Prints("100% tests passed"));
  }
  SECTION("make") {
    WriteFile(folder / "Makefile", "test:\n\t-@" + Suite() + " $(CASE) 2>/dev/null | cat\n");
    CHECK_THAT(Check({}, {"make", "CASE=clean"}).Directory(folder.path()).Run(), Passes());
    CHECK_THAT(Check({}, {"make", "CASE=overflow"}).Directory(folder.path()).Run(),
               Finds("1 heap-overflow"));
  }
  SECTION("GoogleTest") {
    const std::string style = GENERATE("fast", "threadsafe");
    CHECK_THAT(
        Check({}, {DataPath("tests/cli/check/death"), "--gtest_death_test_style=" + style}).Run(),
        Finds("1 double-free") && Prints("[  PASSED  ] 1 test") &&
            !Says("internal_run_death_test"));
  }
}

Program WithLeakCheck(const Words& arguments) {
  return Scenario("tests/cli/check/legacy", arguments).Options("leak_check");
}

TEST_CASE("LeakSanitizer's calls and default suppressions exempt blocks") {
  CHECK_THAT(WithLeakCheck({"exempts"}).Run(), ExitsWith(kLeakStatus) &&
                                                   Prints("before=0\nafter=1") &&
                                                   Says("48 bytes in 1 block leaked in all"));
  CHECK_THAT(Check({}, {Legacy(), "exempts"}).Run(), Finds("1 leak") && Says("48 B in 1 block"));
}

TEST_CASE("__lsan_do_leak_check takes the place of the check at exit") {
  CHECK_THAT(WithLeakCheck({"checks_early"}).Run(), SucceedsSilently() && Prints("went_on"));
  CHECK_THAT(WithLeakCheck({"checks_early", "leaking"}).Run(),
             ExitsWith(kLeakStatus) && !Prints("went_on"));
}

TEST_CASE("LeakSanitizer's settings apply while leak checks are on") {
  const TempDir folder;
  WriteFile(folder / "a b", "leak:shop::Cart");
  const auto run = [&](const std::string& variable, const std::string& value) {
    return WithLeakCheck({"leak"}).Env(variable, value).Directory(folder.path()).Run();
  };
  CHECK_THAT(run("LSAN_OPTIONS", "verbosity=0:exitcode=42"), ExitsWith(42));
  CHECK_THAT(run("DEFAULT_OPTIONS", "exitcode=42"), ExitsWith(42));
  CHECK_THAT(run("LSAN_OPTIONS", "exitcode=many"), ExitsWith(kLeakStatus) && Says("exitcode=many"));
  CHECK_THAT(run("LSAN_OPTIONS", "detect_leaks=0"), SucceedsSilently());
  CHECK_THAT(run("LSAN_OPTIONS", "suppressions='a b',print_suppressions=0"), SucceedsSilently());
  CHECK_THAT(run("TURNED_OFF", "1"), SucceedsSilently());
  CHECK_THAT(CheckScript({}, "cd /; " + Legacy() + " leak")
                 .Env("LSAN_OPTIONS", "suppressions=\"a b\"")
                 .Directory(folder.path())
                 .Run(),
             Passes());
}

TEST_CASE("A program sees no sanitizer, and the calls only while leak checks are on") {
  CHECK_THAT(Scenario("tests/cli/check/legacy", {"probes"}).Run(),
             Prints("has_calls=0\nhas_sanitizer=0"));
  CHECK_THAT(WithLeakCheck({"probes"}).Run(), Prints("has_calls=1\nhas_sanitizer=0"));
  CHECK_THAT(
      Scenario("tests/cli/check/legacy", {"leak"}).Env("LSAN_OPTIONS", "detect_leaks=1").Run(),
      SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
