// The library at any point of a process's life, and among its threads.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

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

TEST_CASE("The contract holds in its far corners") {
  const char* name = GENERATE("every_size_is_aligned", "great_alignments", "absurd_sizes",
                              "usable_bytes_are_the_programs");
  CheckSucceedsAt(kAllLevels, Subject("contract", {name}).Options(kSmallQuarantine));
  CheckSucceedsAt({"basic", "light"}, Subject("contract", {name}));
  CheckSucceedsAt({"basic"}, Subject("contract", {name}).Options("guard=16384 expand_alloc"));
}

}  // namespace
}  // namespace safealloc::testing
