// Programs that were written or built for jemalloc and gperftools work on the library.
#include <algorithm>
#include <array>
#include <csignal>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "tests/api/compat/clients.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr std::array kLevels = {"basic", "light", "comprehensive", "fence"};

Program Tcmalloc(const std::vector<std::string>& words) {
  return Client("tcmalloc", "relinked", words);
}

void CheckSameEverywhere(const std::string& api, const std::string& scenario) {
  CHECK_THAT(Client(api, "real", {scenario}).Run(), ExitsWith(0));
  for (const char* level : kLevels) {
    for (const char* build : {"relinked", "preloaded", "static"}) {
      CHECK_THAT(Client(api, build, {scenario}).Level(level).Run(), SucceedsSilently());
    }
  }
}

TEST_CASE("A jemalloc client passes the same assertions as on jemalloc") {
  CheckSameEverywhere(
      "jemalloc", GENERATE("same_flags", "same_resizing_in_place", "same_errors", "same_figures",
                           "same_mibs", "same_arenas_and_caches", "same_thread_counters",
                           "same_own_settings", "same_promise_after_realigning"));
}

TEST_CASE("MALLOCX_ZERO holds after any history of sizes") {
  const std::vector<std::string> words =
      GENERATE(std::vector<std::string>{"shrink_and_regrow"},
               std::vector<std::string>{"random_histories", "1", "sallocx"},
               std::vector<std::string>{"random_histories", "2", "nallocx"});
  CHECK_THAT(Client("zeroing", "real", words).Run(), SucceedsSilently());
  for (const char* level : kLevels) {
    CHECK_THAT(Client("zeroing", "relinked", words).Level(level).Run(), SucceedsSilently());
  }
  const TempDir folder;
  for (const char* options : {"profile=out profile_sample=16K", "fill", "expand_alloc=24"}) {
    CHECK_THAT(Client("zeroing", "relinked", words).Options(options).Directory(folder.path()).Run(),
               SucceedsSilently());
  }
  // An unfenced block then offers more than nallocx can promise.
  if (words.back() != "nallocx") {
    CHECK_THAT(Client("zeroing", "relinked", words).Options("fence_sample=3").Run(),
               SucceedsSilently());
  }
}

TEST_CASE("The figures by size add up, and follow the program's blocks") {
  CheckSameEverywhere("figures", "same_counts_follow_the_blocks");
  const TempDir folder;
  Program sampled = Client("figures", "relinked", {"same_counts_follow_the_blocks"})
                        .Options("profile=out profile_sample=4K fence_sample=10")
                        .Directory(folder.path());
  CHECK_THAT(sampled.Run(), SucceedsSilently());
  for (const char* build : {"real", "relinked"}) {
    CHECK_THAT(Client("figures", build, {"same_one_bin_and_one_extent"}).Run(), SucceedsSilently());
  }
}

TEST_CASE("The calls of Redis and Valkey get answers that they can go on with") {
  CheckSameEverywhere("figures", "same_redis");
  CHECK_THAT(Client("figures", "relinked", {"valkey"}).Run(), SucceedsSilently());
}

TEST_CASE("The calls of folly, RocksDB and ClickHouse succeed, with a notice about their hooks") {
  const std::string scenario = GENERATE("hooked_folly", "hooked_rocksdb", "hooked_clickhouse");
  CHECK_THAT(Client("figures", "real", {scenario}).Run(), SucceedsSilently());
  for (const std::string level : kLevels) {
    const Outcome outcome = Client("figures", "relinked", {scenario}).Level(level).Run();
    CHECK_THAT(outcome, ExitsWith(0) && Says("extent hooks have no effect"));
    CHECK(std::count(outcome.err.begin(), outcome.err.end(), '\n') == 1);
    if (scenario == "hooked_clickhouse" && level == "basic")
      CHECK(Number(outcome, "purged_mib") >= 4);
  }
}

TEST_CASE("Extent hooks that bring their own memory are refused") {
  CHECK_THAT(Client("figures", "relinked", {"refusals"}).Run(), SucceedsSilently());
}

TEST_CASE("A gperftools client passes the same assertions as on tcmalloc") {
  CheckSameEverywhere("tcmalloc", GENERATE("same_functions", "same_operators", "same_failures",
                                           "same_figures", "same_settings", "same_blocks",
                                           "same_thread_cache", "same_hooks", "same_profiler"));
}

TEST_CASE("Every function that the real libraries' clients can allocate with is ours") {
  const Outcome missing = Shell(R"(
names() { nm -Dj --defined-only "$@" | sort -u; }
comm -23 <({ names $(gcc -print-file-name=libjemalloc.so) | grep -v test_hooks
             names $(gcc -print-file-name=libtcmalloc.so) | grep -E '^(tc_|__libc_|MallocExt)'
           } | sort -u) <(names $LIBRARY))")
                              .Env("LIBRARY", LibraryPath())
                              .Run();
  CHECK_THAT(missing, SucceedsSilently());
  CHECK(missing.out.empty());
}

TEST_CASE("Purging, shrinking and emptying a cache take effect") {
  const char* level = GENERATE("basic", "light");
  CHECK(Number(Jemalloc({"same_figures"}).Level(level).Run(), "released_mib") >= 31);
  CHECK(Number(Tcmalloc({"same_figures"}).Level(level).Run(), "released_mib") >= 31);
  CHECK(Number(Jemalloc({"same_resizing_in_place"}).Level(level).Run(), "shrunk") == 3 * kMiB);
  CHECK(Number(Tcmalloc({"same_thread_cache"}).Level(level).Run(), "cached") >= 1000);
}

TEST_CASE("Mistakes through the foreign functions are caught") {
  const char* api = GENERATE("jemalloc", "tcmalloc");
  const char* build = GENERATE("relinked", "preloaded");
  CHECK_THAT(Client(api, build, {"double_free"}).Run(), AbortsWith("double-free"));
}

TEST_CASE("The foreign functions have the checks of the level") {
  CHECK_THAT(Jemalloc({"wrong_size"}).Level("comprehensive").Run(), AbortsWith("dealloc-mismatch"));
  CHECK_THAT(Tcmalloc({"verify_overflow"}).Level("light").Run(),
             ExitsWith(0) && Reports("heap-overflow"));
  CHECK_THAT(Tcmalloc({"histogram"}).Run(), SucceedsSilently());
}

TEST_CASE("What cannot be honoured fails, and a destroyed arena keeps its blocks") {
  CHECK_THAT(Jemalloc({"what_differs"}).Level(GENERATE("basic", "comprehensive")).Run(),
             ExitsWith(0) && Says("cannot write no/such/folder"));
}

TEST_CASE("malloc_stats_print has jemalloc's text and JSON") {
  const char* build = GENERATE("real", "relinked");
  const Outcome text = Client("jemalloc", build, {"print_through_message"}).Run();
  CHECK_THAT(text, SucceedsSilently() && Prints("___ Begin jemalloc statistics ___\nVersion: "));
  CHECK_THAT(text, Prints("\nAllocated: ") && Prints("--- End jemalloc statistics ---\n"));
  CHECK_THAT(Client("jemalloc", build, {"print_statistics", "g"}).Run(), !Prints("Version"));

  for (const char* letters : {"J", "Jg", "Jmdablxe", "Jb"}) {
    const Outcome printed = Client("jemalloc", build, {"print_statistics", letters}).Run();
    const auto json = nlohmann::json::parse(printed.out).at("jemalloc");
    const size_t allocated = json.at("stats").at("allocated");
    CHECK((allocated >= 8 * kMiB && allocated < 9 * kMiB));
    CHECK(json.contains("version") == !Contains(letters, "g"));
  }

  const Outcome printed = Client("jemalloc", build, {"print_statistics", "J"}).Run();
  const auto json = nlohmann::json::parse(printed.out).at("jemalloc");
  const auto& shapes = json.at("arenas").at("bin");
  const auto& merged = json.at("stats.arenas").begin().value();
  size_t small_bytes = 0;
  for (size_t bin = 0; bin < shapes.size(); ++bin) {
    const size_t live = merged.at("bins").at(bin).at("curregs");
    const size_t slabs = merged.at("bins").at(bin).at("curslabs");
    CHECK(live <= slabs * shapes[bin].at("nregs").get<size_t>());
    small_bytes += live * shapes[bin].at("size").get<size_t>();
  }
  CHECK(merged.at("small").at("allocated") == small_bytes);
  CHECK(merged.at("lextents").size() == json.at("arenas").at("lextent").size());
}

TEST_CASE("jemalloc's profiles have its file names") {
  const TempDir folder;
  const bool wants_final = GENERATE(false, true);
  const Outcome outcome =
      Client("jemalloc", GENERATE("real", "relinked"), {"profile"})
          .Env("MALLOC_CONF", std::string("prof:true,prof_active:false,prof_prefix:out") +
                                  (wants_final ? ",prof_final:true" : ""))
          .Directory(folder.path())
          .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  const std::string pid = outcome.Value("pid");
  std::vector<std::string> names = {"named.heap", "other." + pid + ".1.m1.heap",
                                    "out." + pid + ".0.m0.heap"};
  if (wants_final) names.insert(names.begin() + 2, "other." + pid + ".2.f.heap");
  CHECK(folder.List() == names);
  CHECK(Contains(ReadFile(folder / "named.heap"), "MAPPED_LIBRARIES"));
}

TEST_CASE("HEAPPROFILE counts every block, and children keep to their own files") {
  const TempDir folder;
  const Outcome outcome = Shell("/bin/true & wait; echo child=$!")
                              .Preload()
                              .Env("HEAPPROFILE", "out")
                              .Directory(folder.path())
                              .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  CHECK(folder.List() ==
        std::vector<std::string>{"out.0001.heap", "out." + outcome.Value("child") + ".0001.heap"});
  CHECK(Contains(ReadFile(folder / "out.0001.heap"), "@ heapprofile\n"));
}

TEST_CASE("HEAPPROFILESIGNAL writes a profile, and the program goes on") {
  const TempDir folder;
  CHECK_THAT(Shell("kill -USR2 $$")
                 .Preload()
                 .Env("HEAPPROFILE", "out")
                 .Env("HEAPPROFILESIGNAL", std::to_string(SIGUSR2))
                 .Directory(folder.path())
                 .Run(),
             SucceedsSilently());
  CHECK(folder.List() == std::vector<std::string>{"out.0001.heap", "out.0002.heap"});
}

TEST_CASE("TCMALLOC_SAMPLE_PARAMETER feeds GetHeapSample, and writes no file") {
  const TempDir folder;
  const char* build = GENERATE("real", "relinked", "static");
  CHECK_THAT(Client("tcmalloc", build, {"sample"})
                 .Env("TCMALLOC_SAMPLE_PARAMETER", "65536")
                 .Directory(folder.path())
                 .Run(),
             SucceedsSilently());
  CHECK(folder.List().empty());
}

}  // namespace
}  // namespace safealloc::testing
