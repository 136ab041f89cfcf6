// The library across fork.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

TEST_CASE("Each child of a busy process can allocate and start a thread") {
  CheckSucceedsAt({"basic"}, Subject("forks", {"beside_threads", "1000"}));
  CheckSucceedsAt({"light"}, Subject("forks", {"beside_threads", "200"}));
  CheckSucceedsAt({"comprehensive"},
                  Subject("forks", {"beside_threads", "200"}).Options(kSmallQuarantine));
  CheckSucceedsAt({"fence"}, Subject("forks", {"beside_threads", "30"}).Options(kSmallQuarantine));
}

TEST_CASE("The locks of the debugging options survive fork") {
  CheckSucceedsAt({"basic"},
                  Subject("forks", {"beside_threads", "100"})
                      .Options("profile=heap profile_sample=4K fence_sample=50 background_thread "
                               "record_allocs=10000 backtrace free_track heap_limit=1G"));
}

TEST_CASE("Other fork handlers may allocate, whenever they were registered") {
  const char* program = GENERATE("forks", "static_forks");
  CheckSucceedsAt(kAllLevels, Subject(program, {"handlers_allocate"}));
  CheckSucceedsAt({"basic"},
                  Subject(program, {"handlers_allocate"}).Options("profile=heap profile_sample=1"));
}

TEST_CASE("One thread may register fork handlers while another forks") {
  CheckSucceedsAt({"basic"}, Subject("fork_registration", {"during_fork"}));
}

TEST_CASE("A program with one thread may fork in a signal handler") {
  CheckSucceedsAt(kAllLevels, Subject("forks", {"in_signal_handler"}).Options(kSmallQuarantine));
  CheckSucceedsAt({"basic"}, Subject("forks", {"in_signal_handler"}));
}

TEST_CASE("A static program can fork and trim") {
  CheckSucceedsAt(kUnfencedLevels, Subject("static_forks", {"beside_threads", "20"}));
}

TEST_CASE("fork succeeds after more than the machine's memory was freed") {
  CheckSucceedsAt(kAllLevels, Subject("forks", {"after_freeing_more_than_ram", "0x40000000", "0"}));
  CheckSucceedsAt(kFastLevels,
                  Subject("forks", {"after_freeing_more_than_ram", "100000000", "100000"}));
}

TEST_CASE("A crash handler may allocate and fork") {
  const auto crash = [](const std::string& level, const std::string& place) {
    return Subject("forks", {"crash_handler", place}).Level(level).Run();
  };
  const auto handler_finishes = ExitsWith(42);
  for (const std::string& level : kAllLevels) {
    CHECK_THAT(crash(level, "free"), Reports("double-free") && handler_finishes);
  }
  for (const std::string& level : kUnfencedLevels) {
    CHECK_THAT(crash(level, "malloc"), Reports("use-after-free") && handler_finishes);
    CHECK_THAT(crash(level, "flush"), Reports("use-after-free") && handler_finishes);
  }
  CHECK_THAT(crash("fence", "write"), Reports("use-after-free"));
}

}  // namespace
}  // namespace safealloc::testing
