// The library under a process's limits: on addresses, on system calls and on privileges.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

TEST_CASE("Under an address limit, what was freed can be allocated again") {
  const char* when = GENERATE("before", "after");
  CheckSucceedsAt(kFastLevels, Subject("limits", {"address_limit", when, "200000000"}));
  CheckSucceedsAt({"comprehensive"}, Subject("limits", {"address_limit", when, "120000000"}));
  // Fences give way with a notice.
  CHECK_THAT(Subject("limits", {"address_limit", when, "60000000"}).Level("fence").Run(),
             ExitsWith(0));
}

TEST_CASE("Under an address limit, free pages make way for metadata") {
  CheckSucceedsAt(kUnfencedLevels, Subject("limits", {"no_room_for_metadata", "50000000"}));
}

TEST_CASE("A heap check with no memory says so, and leaves the damage for the next one") {
  CHECK_THAT(Subject("limits", {"check_without_room"}).Level("comprehensive").Run(),
             ExitsWith(0) && Says("the heap was not checked") && Reports("use-after-free"));
}

TEST_CASE("A trivial program has little to put in a core file") {
  CheckSucceedsAt(kFastLevels, Subject("limits", {"trivial", "16000000"}));
  CheckSucceedsAt({"comprehensive", "fence"}, Subject("limits", {"trivial", "32000000"}));
}

TEST_CASE("The production levels make only the system calls of glibc's malloc") {
  CheckSucceedsAt(kFastLevels, Subject("limits", {"only_glibcs_calls"}));
}

TEST_CASE("With every system call but mmap filtered, results and reports are still right") {
  CheckSucceedsAt(kUnfencedLevels, Subject("limits", {"only_mmap"}));
  for (const std::string& level : kAllLevels) {
    CHECK_THAT(Subject("limits", {"only_mmap", "errs"}).Level(level).Options("on_error=exit").Run(),
               Reports("double-free") && ExitsWith(1));
  }
}

TEST_CASE("A setuid program ignores the environment") {
  const TempDir folder;
  const Outcome outcome = Subject("static_limits", {"privileged"})
                              .Level("light")
                              .Options("on_error=continue log_file=" + folder / "log")
                              .Env("LIBC_DEBUG_MALLOC_OPTIONS", "guard")
                              .Run();
  CHECK_THAT(outcome, AbortsWith("double-free") && Prints("usable=32\n"));
  CHECK(folder.List().empty());
}

TEST_CASE("A daemon's files are untouched, and its report reaches the log") {
  const std::string level = GENERATE(from_range(kAllLevels));
  const TempDir folder;
  Outcome outcome = Subject("limits", {"closes_everything"})
                        .Level(level)
                        .Options("on_error=continue log_file=heap.log stats_at_exit")
                        .Directory(folder.path())
                        .Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK(ReadFile(folder / "elsewhere/data") == "mine");
  outcome.err = ReadFile(folder / "heap.log");
  CHECK_THAT(outcome, Reports("double-free"));
}

}  // namespace
}  // namespace safealloc::testing
