// Settings from the environment, and the subcommands `run` and `options`.
#include <string>

#include "debug/base/version.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

std::string Mistakes() { return DataPath("tests/support/programs/mistakes"); }

TEST_CASE("verbose prints one line with the version, the level and the options") {
  const Outcome outcome = Program({"true"}).Preload().Level("Light").Options("bt=4 verbose").Run();
  CHECK_THAT(outcome.err, Catch::StartsWith(std::string("safealloc ") + kVersion +
                                            ": level=light verbose=on backtrace=4\n"));
  CHECK(Program({"true"}).Preload().Options("verbose").Run().err ==
        std::string("safealloc ") + kVersion + ": level=basic verbose=on\n");
}

TEST_CASE("help prints the table, and the program runs") {
  const Outcome outcome = Program({"echo", "ran"}).Preload().Options("help").Run();
  CHECK(outcome.out == "ran\n");
  CHECK(outcome.err == Command({"options"}).Run().out);
  CHECK_THAT(outcome, Says("free_track"));
}

TEST_CASE("a bad setting is named once, and the others apply") {
  const Outcome outcome = Program({Mistakes(), "write_then_free", "8", "8", "0", "end"})
                              .Preload()
                              .Level("heavy")
                              .Options("gaurd rear_guard")
                              .Run();
  CHECK_THAT(outcome.err,
             Catch::StartsWith("safealloc: bad value for option 'level': heavy; it "
                               "takes basic, light, comprehensive or fence\n"
                               "safealloc: unknown option gaurd; the nearest is guard\n"
                               "safealloc: heap-overflow:"));
  CHECK_THAT(outcome, AbortsWith("heap-overflow"));
}

TEST_CASE("program= limits all settings to processes of that name") {
  Program shell = Shell(Mistakes() + " overflow_never_freed 8; true").Preload();
  shell.Level("comprehensive");
  const Outcome named = shell.Options("program=mistakes verbose on_error=continue").Run();
  CHECK_THAT(named, Reports("heap-overflow"));
  CHECK(named.err.find("verbose=on") == named.err.rfind("verbose=on"));
  CHECK_THAT(shell.Options("program=mistake verbose").Run(), SucceedsSilently());
}

TEST_CASE("the documented reference is the option table") {
  const std::string reference = Command({"options", "--markdown"}).Run().out;
  REQUIRE(Contains(reference, "| `guard`, `guards` |"));
  INFO("Run scripts/update-option-docs.");
  CHECK(ReadFile(DataPath("docs/options.md")).ends_with("-->\n" + reference));
}

TEST_CASE("the command has help and a version, and refuses what it does not know") {
  CHECK_THAT(Command({"--help"}).Run(), SucceedsSilently() && Prints("run"));
  CHECK_THAT(Command({"run", "--help"}).Run(), SucceedsSilently() && Prints("--level"));
  CHECK(Command({"--version"}).Run().out == std::string("safealloc ") + kVersion + "\n");
  CHECK_THAT(Command({}).Run(), ExitsWith(2) && Says("Usage"));
  CHECK_THAT(Command({"walk"}).Run(), ExitsWith(2) && Says("walk"));
}

TEST_CASE("run applies the level and the options") {
  CHECK_THAT(
      Command({"run", "--level", "comprehensive", Mistakes(), "write_after_free", "8"}).Run(),
      AbortsWith("use-after-free"));
  Program program = Command({"run", "--options=on_error=exit", "--options", "free_track bt", "--",
                             Mistakes(), "write_after_free", "8"});
  CHECK_THAT(program.Options("error_exit_code=9").Run(), Reports("use-after-free") && ExitsWith(9));
}

TEST_CASE("run's arguments override a level in the environment") {
  const auto level_of = [](const std::string& options) {
    return Command({"run", "--level", "light", "--options", options, "true"})
        .Level("fence")
        .Options("level=comprehensive")
        .Run();
  };
  CHECK_THAT(level_of("verbose"), Says("level=light"));
  CHECK_THAT(level_of("verbose level=basic"), Says("level=basic"));
}

TEST_CASE("run passes on arguments, streams, status and signals") {
  CHECK(Command({"run", "printf", "%s|", "--level", "--", "[a,b]", "", "--help"}).Run().out ==
        "--level|--|[a,b]||--help|");
  const Outcome streams = Command({"run", "sh", "-c", "cat; echo e >&2; exit 5"}).Input("i").Run();
  CHECK((streams.out == "i" && streams.err == "e\n" && streams.exit_code == 5));
  Process process = Command({"run", "sh", "-c", "echo ready; exec sleep 100"}).Start();
  process.AwaitOutput("ready");
  process.Signal(SIGTERM);
  CHECK(process.Wait().signal == SIGTERM);
}

TEST_CASE("run starts nothing when it is given something bad") {
  for (const auto& [flag, value] : {std::pair{"--options", "gaurd"}, {"--level", "heavy"}}) {
    CHECK_THAT(Command({"run", flag, value, "echo", "ran"}).Run(),
               ExitsWith(2) && Says(value) && !Prints("ran"));
  }
  CHECK_THAT(Command({"run", "echo", "ran"}).Env("LIBC_DEBUG_MALLOC_OPTIONS", "gaurd").Run(),
             ExitsWith(2) && Says("gaurd") && !Prints("ran"));
  CHECK_THAT(Command({"run", "--levle", "light", "true"}).Run(), ExitsWith(2) && Says("--levle"));
  CHECK_THAT(Command({"run"}).Run(), ExitsWith(2) && Says("name a program"));
  CHECK_THAT(Command({"run", "no-such-program"}).Run(), ExitsWith(127) && Says("no-such-program"));
  CHECK_THAT(Command({"run", "/"}).Run(), ExitsWith(126));
}

TEST_CASE("run says when a program cannot be preloaded") {
  CHECK_THAT(Command({"run", DataPath("tests/support/programs/static_program")}).Run(),
             Says("is statically linked") && Says("usage"));
  CHECK_THAT(Shell("cp /bin/true .; chmod u+s true; " + CommandPath() + " run ./true").Run(),
             Says("is setuid") && ExitsWith(0));
}

TEST_CASE("run works from an installation whose path has a blank") {
  const Outcome outcome = Shell("cp -rL \"$(dirname " + CommandPath() + ")/..\" 'my tools'; exec " +
                                "'my tools/bin/safealloc' run " + Mistakes() + " pass_freed free")
                              .Run();
  CHECK_THAT(outcome, AbortsWith("double-free") && Says("mistakes.c:"));
}

}  // namespace
}  // namespace safealloc::testing
