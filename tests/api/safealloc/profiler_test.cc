// The heap profiler.
#include <algorithm>
#include <sstream>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr size_t kMiB = 1 << 20;
constexpr const char* kProfiled = "tests/api/safealloc/profiled";

std::string AnyLevel() { return GENERATE("basic", "light", "comprehensive", "fence"); }

Program Profiled(const TempDir& folder, std::vector<std::string> arguments) {
  return Scenario(kProfiled, std::move(arguments)).Linked().Directory(folder.path());
}

// From the header, "heap profile: COUNT: BYTES [...".
size_t LiveBytes(const std::string& path) {
  std::istringstream header(ReadFile(path));
  std::string skipped;
  size_t bytes = 0;
  REQUIRE(header >> skipped >> skipped >> skipped >> bytes);
  return bytes;
}

std::string OnlyFile(const TempDir& folder, const std::string& ending) {
  std::vector<std::string> names = folder.List();
  std::erase_if(names, [&](const std::string& name) { return !name.ends_with(ending); });
  REQUIRE(names.size() == 1);
  return folder / names[0];
}

// The first column of a function's row in pprof's text, or zero.
double BytesOf(const std::string& function, const std::string& table) {
  std::istringstream lines(table);
  for (std::string line; std::getline(lines, line);) {
    if (Contains(line, function)) return std::stod(line);
  }
  return 0;
}

void CheckSplit(const std::string& reader, const std::string& profile, size_t part) {
  const Outcome table =
      Program({reader, "--text", "--show_bytes", DataPath(kProfiled), profile}).Run();
  INFO(table);
  const double three = BytesOf("KeepThreeParts", table.out);
  const double one = BytesOf("KeepOnePart", table.out);
  CHECK(three / one == Approx(3).epsilon(0.1));
  CHECK(three + one == Approx(4 * part).epsilon(0.1));
  CHECK(BytesOf("KeepNothing", table.out) == 0);
}

// About 4,000 samples in the smaller part put 10% at more than five standard deviations.
TEST_CASE("google-pprof and jeprof find a 3:1 split between blocks of unlike sizes") {
  const TempDir folder;
  const std::string level = AnyLevel();
  const size_t part = 8 * kMiB;
  REQUIRE_THAT(Profiled(folder, {"split", std::to_string(part), "3000", "500"})
                   .Options("profile=heap profile_sample=2K")
                   .Level(level)
                   .Run(),
               SucceedsSilently());
  CheckSplit("google-pprof", OnlyFile(folder, ".1.heap"), part);
  if (level == "basic") CheckSplit("jeprof", OnlyFile(folder, ".1.heap"), part);
}

TEST_CASE("The profile at exit is PREFIX.PID.1.heap, sampled every 512K") {
  const TempDir folder;
  Process process = Profiled(folder, {"rise_and_fall"}).Options("profile=heap").Start();
  const std::string name = "heap." + std::to_string(process.pid()) + ".1.heap";
  REQUIRE_THAT(process.Wait(), SucceedsSilently());
  REQUIRE(folder.List() == std::vector{name});
  CHECK(Contains(ReadFile(folder / name), "@ heap_v2/524288\n"));
}

TEST_CASE("The profiler is started, dumped, stopped and reset at run time") {
  const TempDir folder;
  CHECK_THAT(Profiled(folder, {"at_run_time"}).Level(AnyLevel()).Run(),
             ExitsWith(0) && Says("cannot write no/such/folder"));
  CHECK(LiveBytes(folder / "started") == 100 + 200 + kMiB + 640);
  CHECK(LiveBytes(folder / "resized") == 100 + 208 + 2 * kMiB + 640);
  CHECK(LiveBytes(OnlyFile(folder, ".heap")) == 100 + 208 + 640);
  CHECK(LiveBytes(folder / "reset") == 0);
}

TEST_CASE("A dump is written to exactly the path that the program passes") {
  const TempDir folder;
  REQUIRE_THAT(Profiled(folder, {"dump_in_child"}).Options("symbolize=0").Run(),
               SucceedsSilently());
  CHECK(LiveBytes(folder / "inner/100%p") == 100);
}

TEST_CASE("Signals dump the profile, and start and stop the profiler") {
  const auto [scenario, options] = GENERATE(table<std::string, std::string>(
      {{"dump_signal", ""}, {"toggle_signal", "profile_active=off"}}));
  const TempDir folder;
  CHECK_THAT(Profiled(folder, {scenario})
                 .Options("profile=heap profile_sample=1 " + options)
                 .Level(AnyLevel())
                 .Run(),
             SucceedsSilently());
  CHECK(LiveBytes(OnlyFile(folder, ".heap")) == 100);
}

TEST_CASE("Profiles are written at intervals and at the peak") {
  const TempDir folder;
  const auto run = [&](const std::string& scenario, const std::string& option) {
    REQUIRE_THAT(
        Profiled(folder, {scenario}).Options("profile=heap profile_sample=1 " + option).Run(),
        SucceedsSilently());
  };
  SECTION("of allocation or growth") {
    run("rise_and_fall", GENERATE("profile_interval=4M", "profile_growth=4M"));
    CHECK(folder.List().size() == 3);
    CHECK(LiveBytes(OnlyFile(folder, ".2.heap")) == 8 * kMiB);
    CHECK(LiveBytes(OnlyFile(folder, ".3.heap")) == kMiB);
  }
  SECTION("of time") {
    run("slow", "profile_period=10");
    CHECK(folder.List().size() == 4);
  }
  SECTION("at the peak") {
    run("rise_and_fall", "profile_peak");
    CHECK(LiveBytes(OnlyFile(folder, ".peak.heap")) == 10 * kMiB);
  }
}

TEST_CASE("The counts stay right among threads, signals and forks") {
  const TempDir folder;
  CHECK_THAT(Profiled(folder, {"threads_and_forks"})
                 .Options("profile=heap profile_sample=1")
                 .Level(AnyLevel())
                 .Run(),
             SucceedsSilently());
  CHECK(LiveBytes(folder / "last") < 2000);  // libc keeps a table for each thread.
  CHECK(std::ranges::count_if(
            folder.List(), [](const std::string& name) { return name.ends_with(".1.heap"); }) == 6);
}

}  // namespace
}  // namespace safealloc::testing
