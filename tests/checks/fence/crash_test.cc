// Faults that are not a fence's: the program's own, and those on a pointer made of a fill.
#include <string>
#include <vector>

#include "tests/checks/fence/faults.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

TEST_CASE("A program's own handler gets its faults, and not ours") {
  const char* options = GENERATE("level=fence", "fence_sample=1");
  const auto run = [&](const std::vector<std::string>& arguments) {
    return Run("handlers", arguments).Options(options).Run();
  };
  for (const char* when : {"before", "after", "again"}) {
    CHECK_THAT(run({"own_faults", when}), FaultsWith("use-after-free") && ShowsLine());
  }
  CHECK_THAT(run({"small_signal_stack"}), FaultsWith("use-after-free") && ShowsLine());
  CHECK_THAT(run({"late_handler"}), FaultsWith("use-after-free"));
  CHECK_THAT(run({"protected_block"}), SucceedsSilently());
  CHECK_THAT(run({"chained"}), DiesOfFault() && !Says("safealloc"));
  CHECK_THAT(run({"sent_signal"}), DiesOfFault() && !Says("safealloc"));
}

TEST_CASE("With no fences and no fills there is no handler") {
  const char* level = GENERATE("basic", "light");
  CHECK_THAT(Run("handlers", {"no_handler"}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("java, which faults on purpose, runs with sampling") {
  const TempDir directory;
  WriteFile(directory / "Nulls.java", R"(
class Nulls {
  public static void main(String[] arguments) {
    int caught = 0;
    for (int i = 1; i <= 1000000; ++i) {
      try {
        (i % 1000 == 0 ? null : arguments).clone();
      } catch (NullPointerException expected) {
        ++caught;
      }
    }
    System.out.println("caught " + caught);
  }
})");
  CHECK_THAT(Program({"java", "-XX:TieredStopAtLevel=1", directory / "Nulls.java"})
                 .Preload()
                 .Options("fence_sample=20")
                 .Run(),
             SucceedsSilently() && Prints("caught 1000"));
}

TEST_CASE("A crash on a pointer made of a fill is explained") {
  const char* use = GENERATE("load", "store", "string", "call");
  CHECK_THAT(Run("accesses", {"fill_pointer", use, "live"}).Level("comprehensive").Run(),
             FaultsWith("uninitialised-use") && Says("0xcececececececece") && ShowsLine());
  CHECK_THAT(Run("accesses", {"fill_pointer", use, "freed"}).Level("comprehensive").Run(),
             FaultsWith("use-after-free") && Says("0xfefefefefefefefe") && ShowsLine());
}

TEST_CASE("A crash on any other pointer is left alone") {
  const char* pointer = GENERATE("0", "0x1234", "0x4141414141414141");
  CHECK_THAT(AtFence("accesses", {"wild_pointer", pointer}), DiesOfFault() && !Says("safealloc"));
}

}  // namespace
}  // namespace safealloc::testing
