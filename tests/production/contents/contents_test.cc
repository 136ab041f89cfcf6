#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr auto kKeys = "tests/production/contents/keys";
constexpr auto kSandbox = "tests/production/contents/sandbox";
constexpr auto kSteps = "tests/production/contents/steps";

TEST_CASE("a live block may hold the bytes that it held while free") {
  const std::string options = GENERATE("", "level=light", "dealloc_mismatch");
  const std::string scenario = GENERATE("every_call", "walk", "beside_threads");
  CHECK_THAT(Scenario(kKeys, {scenario}).Options(options).Run(), SucceedsSilently());
}

TEST_CASE("a double free is confirmed wherever another thread has left the slot") {
  const std::string later_frees = GENERATE("0", "100", "1000", "3900");
  const std::string thread_ends = GENERATE("0", "1");
  CHECK_THAT(Scenario(kKeys, {"freed_elsewhere", later_frees, thread_ends}).Run(),
             AbortsWith("double-free"));
}

#if defined(__x86_64__)
TEST_CASE("malloc and free leave no key in a register") {
  CHECK_THAT(Scenario(kKeys, {"registers"}).Run(), SucceedsSilently());
}
#endif

TEST_CASE("small steps copy a block a bounded number of times") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const auto [step, end] = GENERATE(std::pair("7", "300000"), std::pair("1000", "6000000"));
  CHECK_THAT(Scenario(kSteps, {"grow_and_shrink", step, end}).Level(level).Run(),
             SucceedsSilently());
}

TEST_CASE("a block moves on its first small steps, so that a stale pointer is caught") {
  const std::string level = GENERATE("comprehensive", "fence");
  const std::string size = GENERATE("100", "5000", "200000", "4194000");
  const std::string earlier_steps = GENERATE("0", "9");
  CHECK_THAT(Scenario(kSteps, {"stale_pointer", size, earlier_steps}).Level(level).Run(),
             AbortsWith("double-free"));
}

TEST_CASE("a sandbox that was written for glibc's malloc has nothing to object to") {
  const std::string level = GENERATE("basic", "light");
  CHECK_THAT(Scenario(kSandbox, {"work", "20"}).Level(level).Run(), SucceedsSilently());
  CHECK_THAT(Scenario(kSandbox, {"work", "150"}).Level(level).Options("huge_pages=off").Run(),
             SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
