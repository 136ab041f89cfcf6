// The library inside processes that it knows nothing about: at any point of their life, beside
// other people's code, and under their limits.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

// A small quarantine reaches its steady state early, and keeps forks cheap.
const std::string kSmallQuarantine = "quarantine=1M";

std::string PluginPath(const std::string& name) {
  return DataPath("tests/production/process/" + name);
}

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

TEST_CASE("Options apply to blocks from before the library's constructor") {
  const char* program = GENERATE("early", "static_early");
  const std::string first = GENERATE("preinit", "constructor", "atexit");
  CheckSucceedsAt(kAllLevels, Subject(program, {"correct", first}));
  const Outcome filled = Subject(program, {"correct", first}).Options("fill_on_alloc").Run();
  CHECK(filled.Value("first_byte") == std::to_string(0xeb));
  if (first == "atexit") CHECK(filled.Value("exit_calls") == "100");
  CHECK_THAT(Subject(program, {"overflow", first}).Level("light").Run(),
             AbortsWith("heap-overflow"));
}

TEST_CASE("A static program knows its name at its first allocation") {
  CHECK_THAT(Subject("static_early", {"overflow", "constructor"})
                 .Options("program=static_early level=light")
                 .Run(),
             AbortsWith("heap-overflow"));
}

TEST_CASE("64 threads on one CPU all finish") {
  CheckSucceedsAt(kUnfencedLevels, Subject("threads", {"on_one_cpu", "5000"}));
  CheckSucceedsAt({"fence"}, Subject("threads", {"on_one_cpu", "300"}));
}

TEST_CASE("No thread, descriptor or signal handler appears") {
  const Outcome on_glibc =
      Program({DataPath("tests/production/process/threads"), "footprint"}).Run();
  REQUIRE_THAT(on_glibc, SucceedsSilently() && Prints("threads=1\n"));
  for (const std::string& level : kFastLevels) {
    CHECK(Subject("threads", {"footprint"}).Level(level).Run().out == on_glibc.out);
  }
  // These levels explain faults.
  for (const char* level : {"comprehensive", "fence"}) {
    CHECK(Subject("threads", {"footprint", "but_for_faults"}).Level(level).Run().out ==
          on_glibc.out);
  }
}

TEST_CASE("The background thread lasts as long as the program's own threads, and no longer") {
  const Words arguments = GENERATE(Words{"main_thread_exits"}, Words{"main_thread_exits", "child"});
  CHECK_THAT(Subject("threads", arguments).Options("background_thread").Run(),
             SucceedsSilently() && Prints("threads=3\n") && Prints("exit=ran"));
}

TEST_CASE("The other operators forward to a program's own new and delete") {
  const char* program = GENERATE("own_operators", "static_own_operators");
  CheckSucceedsAt(kAllLevels,
                  Subject(program, {"other_forms_forward"}).Options("dealloc_mismatch"));
}

TEST_CASE("new runs the handler and throws in a C++ plugin of a C program") {
  const std::string plugin = PluginPath(GENERATE("plugin.so", "plugin_with_runtime.so"));
  CheckSucceedsAt(kAllLevels, Subject("plugin_host", {"new_fails", plugin}));
  CheckSucceedsAt({"basic"}, Subject("plugin_host", {"nothing_is_left", plugin}));
}

TEST_CASE("An RTLD_DEEPBIND plugin that links the library shares the heap") {
  const char* name = GENERATE("deep_bound_plugin_allocates", "deep_bound_plugin_frees");
  CheckSucceedsAt(kAllLevels, Subject("plugin_host", {name, PluginPath("plugin_with_library.so")}));
}

TEST_CASE("In a C program, any RTLD_DEEPBIND plugin and libc's own handle share the heap") {
  const char* name =
      GENERATE("deep_bound_plugin_allocates", "deep_bound_plugin_frees", "handle_of_libc");
  Program host = Subject("plugin_host", {name, PluginPath("plugin.so")});
  CheckSucceedsAt(kAllLevels, host);
  CheckSucceedsAt({"basic"}, host.Options("redirect_libc"));
}

TEST_CASE("With redirect_libc off, a block from glibc's malloc in a plugin is diagnosed") {
  const std::string level = GENERATE(from_range(kAllLevels));
  CHECK_THAT(Subject("plugin_host", {"deep_bound_plugin_allocates", PluginPath("plugin.so")})
                 .Level(level)
                 .Options("redirect_libc=off")
                 .Run(),
             AbortsWith("invalid-free") && Says("RTLD_DEEPBIND"));
}

TEST_CASE("The contract holds in its far corners") {
  const char* name = GENERATE("every_size_is_aligned", "great_alignments", "absurd_sizes",
                              "usable_bytes_are_the_programs");
  CheckSucceedsAt(kAllLevels, Subject("contract", {name}).Options(kSmallQuarantine));
  CheckSucceedsAt({"basic", "light"}, Subject("contract", {name}));
  CheckSucceedsAt({"basic"}, Subject("contract", {name}).Options("guard=16384 expand_alloc"));
}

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
