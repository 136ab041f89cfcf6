// The heap limit, and allocations that fail on purpose.
#include <algorithm>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

std::string AnyLevel() { return GENERATE("basic", "light", "comprehensive", "fence"); }

Program Limited(std::vector<std::string> arguments) {
  return Scenario("tests/api/safealloc/limited", std::move(arguments)).Linked();
}

TEST_CASE("Allocations fail at the limit, once every cache is drained") {
  const std::string scenario = GENERATE("fill", "other_threads_cache");
  CHECK_THAT(Limited({scenario}).Options("heap_limit=8M").Level(AnyLevel()).Run(), ExitsWith(0));
}

TEST_CASE("A limit that is set late is not taken up by what was freed before") {
  CHECK_THAT(Limited({"limit_set_late"}).Level(AnyLevel()).Run(), ExitsWith(0));
}

TEST_CASE("The free size and the low-water mark count against the limit") {
  CHECK_THAT(Limited({"free_size"}).Level(AnyLevel()).Run(), SucceedsSilently());
}

TEST_CASE("fail_after fails the allocations that follow, up to fail_count") {
  const std::string level = AnyLevel();
  const auto pattern = [&](const std::string& options) {
    return Limited({"pattern", "6"}).Options(options).Level(level).Run().Value("pattern");
  };
  CHECK(pattern("fail_after=0") == "xxxxxx");
  CHECK(pattern("fail_after=3") == "...xxx");
  CHECK(pattern("fail_after=3 fail_count=1") == "...x..");
  CHECK_THAT(Limited({"injected_by_call"}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("fail_rate fails its share, and a seed repeats them at every level") {
  const auto pattern = [](const std::string& options) {
    return Limited({"pattern", "200"}).Options("fail_rate=0.25 " + options).Run().Value("pattern");
  };
  const std::string first = pattern("fail_seed=1");
  CHECK(std::ranges::count(first, 'x') == Approx(50).margin(20));
  CHECK(pattern("fail_seed=2") != first);
  CHECK(pattern("fail_seed=1 level=" + AnyLevel()) == first);
}

TEST_CASE("verbose names each injected failure") {
  CHECK_THAT(Limited({"pattern", "3"}).Options("fail_after=2 verbose").Run(),
             Says("failing allocation 3, of 16 bytes"));
}

}  // namespace
}  // namespace safealloc::testing
