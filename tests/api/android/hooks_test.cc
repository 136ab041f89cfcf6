// Android's malloc hooks, and get_malloc_leak_info.
#include <string>

#include "tests/api/android/malloc_debug.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Api(const std::string& scenario) {
  return Program({DataPath("tests/api/android/android_api"), scenario}).Linked();
}

TEST_CASE("get_malloc_leak_info lists blocks by size and stack") {
  CHECK_THAT(Api("leak_info").Env(kVariable, "bt=20").Run(), ExitsWith(0) && Prints("frames=20\n"));
  CHECK_THAT(Api("leak_info").Env(kVariable, "guard").Run(), ExitsWith(0) && Prints("frames=0\n"));
  CHECK_THAT(Api("leak_info").Run(), ExitsWith(0) && Prints("frames=0\n"));
}

TEST_CASE("the hooks get the calls, once they are enabled") {
  const std::string level = GENERATE("basic", "light", "comprehensive");
  const auto run = [&](const std::string& scenario, const std::string& enable = "1") {
    Outcome outcome = Api(scenario).Level(level).Env("LIBC_HOOKS_ENABLE", enable).Run();
    CHECK_THAT(outcome, SucceedsSilently());
    return outcome;
  };
  CHECK(run("call_through_hooks").Value("calls") == "m10 r20 f0 m30 a64 a32 a128 a0 a0 ");
  CHECK(run("call_through_hooks", "0").Value("calls").empty());
  run("hook_gets_caller");
  run("hook_replaces_call");
}

TEST_CASE("the hooks work together with debug options") {
  CHECK_THAT(
      Api("overflow_through_hooks").Env("LIBC_HOOKS_ENABLE", "1").Env(kVariable, "guard bt").Run(),
      Logs("SIZE 10 HAS A CORRUPTED REAR GUARD") && Prints("calls=m10 f0") &&
          Says("(scenario_overflow_through_hooks+") && !Says("libsafealloc"));
}

}  // namespace
}  // namespace safealloc::testing
