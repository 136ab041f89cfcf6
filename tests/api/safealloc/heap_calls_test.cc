// The library's information, walk and integrity calls. Most checks are in heap_calls.c.
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Calls(const std::string& level, const std::vector<std::string>& arguments) {
  return Scenario("tests/api/safealloc/heap_calls", arguments).Linked().Level(level);
}

TEST_CASE("The heap's figures add up, and agree as a struct, text and JSON") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Outcome run = Calls(level, {"figures"}).Run();
  REQUIRE_THAT(run, SucceedsSilently());
  CHECK_THAT(run, Prints(" bytes in " + run.Value("blocks") + " blocks\n  quarantined") &&
                      Prints("% fragmentation") && Prints("size class"));
  const char* read = "import json, sys; print(json.load(sys.stdin)['allocated']['blocks'])";
  CHECK(Program({"python3", "-c", read}).Input(run.Value("json")).Run().out ==
        run.Value("blocks") + "\n");
}

TEST_CASE("The walk, the dump and the search for an address agree") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Outcome run = Calls(level, {"walk"}).Run();
  REQUIRE_THAT(run, SucceedsSilently());
  CHECK_THAT(run, Prints("\n" + run.Address() + "          48 live"));
  CHECK(run.Value("has_stacks") == (level == "basic" || level == "light" ? "0" : "1"));
}

TEST_CASE("A check names the damaged block, and returns") {
  const auto [level, size, offset, freed, kind] =
      GENERATE(table<std::string, std::string, std::string, std::string, std::string>({
          {"basic", "40", "9", "1", "use-after-free"},
          {"light", "40", "9", "1", "use-after-free"},
          {"light", "20", "20", "0", "heap-overflow"},
          {"light", "20", "-1", "0", "heap-underflow"},
          {"light", "500000", "500000", "0", "heap-overflow"},
          {"comprehensive", "20", "27", "0", "heap-overflow"},
          {"comprehensive", "20", "-9", "0", "heap-underflow"},
          {"comprehensive", "400", "399", "1", "use-after-free"},
          {"comprehensive", "500000", "300000", "1", "use-after-free"},
          {"fence", "20", "20", "0", "heap-overflow"},
          {"fence", "20", "-1", "0", "heap-underflow"},
      }));
  const std::string check = GENERATE("heap", "address");
  CHECK_THAT(Calls(level, {"damage", size, offset, freed, check}).Run(),
             ExitsWith(0) && Reports(kind));
}

TEST_CASE("A check passes over blocks that the program has protected") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  CHECK_THAT(Calls(level, {"protected_blocks"}).Run(), SucceedsSilently());
}

TEST_CASE("check_every stops the program soon after the damage") {
  const std::string level = GENERATE("light", "comprehensive", "fence");
  CHECK_THAT(Calls(level, {"overflow_then_work"}).Options("check_every=20").Run(),
             AbortsWith("heap-overflow") && !Prints("round=11\n"));
  CHECK_THAT(Calls(level, {"overflow_then_work"}).Run(), SucceedsSilently());
}

TEST_CASE("Checks, walks and figures are sound while other threads allocate") {
  const auto [level, options] = GENERATE(table<std::string, std::string>({
      {"basic", ""},
      {"basic", "fence_sample=10 check_every=1000"},
      {"light", ""},
      {"comprehensive", ""},
      {"fence", ""},
      {"fence", "fence_side=random fence_method=mprotect"},
  }));
  CHECK_THAT(Calls(level, {"while_threads_allocate", "15"}).Options(options).Run(),
             SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
