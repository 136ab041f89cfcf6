// Programs that were written or built for jemalloc and gperftools work on the library.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr size_t kMiB = 1 << 20;
constexpr std::array kLevels = {"basic", "light", "comprehensive", "fence"};

// `build` is one of those in BUILD, or "preloaded" for ours over the real one.
Program Client(const std::string& api, const std::string& build, std::vector<std::string> words) {
  const bool preloaded = build == "preloaded";
  words.insert(words.begin(),
               DataPath("tests/api/compat/" + api + "_" + (preloaded ? "real" : build)));
  Program program(words);
  return preloaded ? program.Preload() : program.Linked();
}

Program Jemalloc(const std::vector<std::string>& words) {
  return Client("jemalloc", "relinked", words);
}

Program Tcmalloc(const std::vector<std::string>& words) {
  return Client("tcmalloc", "relinked", words);
}

size_t Number(const Outcome& outcome, const std::string& name) {
  return std::stoul(outcome.Value(name));
}

void CheckSameEverywhere(const std::string& api, const std::string& scenario) {
  CHECK_THAT(Client(api, "real", {scenario}).Run(), ExitsWith(0));
  for (const char* level : kLevels) {
    for (const char* build : {"relinked", "preloaded", "static"}) {
      CHECK_THAT(Client(api, build, {scenario}).Level(level).Run(), SucceedsSilently());
    }
  }
}

// What `verbose` prints.
Outcome SettingsWith(const std::string& variable, const std::string& value) {
  return Program({"true"}).Preload().Options("verbose").Env(variable, value).Run();
}

// Debian's binary gets the library in place of its own, or on top of it.
class Swapped {
 public:
  Swapped() {
    for (const char* name : {"libjemalloc.so.2", "libtcmalloc_minimal.so.4"}) {
      std::filesystem::create_symlink(LibraryPath(), folder_ / name);
    }
  }

  Program Swap(const std::vector<std::string>& words, const std::string& variable) const {
    return Program(words).Env(variable, variable == "LD_PRELOAD" ? LibraryPath() : folder_.path());
  }

 private:
  TempDir folder_;
};

std::string FreeLoopbackPort() {
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t length = sizeof address;
  REQUIRE(bind(listener, reinterpret_cast<sockaddr*>(&address), length) == 0);
  REQUIRE(getsockname(listener, reinterpret_cast<sockaddr*>(&address), &length) == 0);
  close(listener);
  return std::to_string(ntohs(address.sin_port));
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

TEST_CASE("Foreign settings become options") {
  const auto [variable, value, option] = GENERATE(table<std::string, std::string, std::string>({
      {"MALLOC_CONF", "dirty_decay_ms:5000,muzzy_decay_ms:2000", "release_delay=7s"},
      {"MALLOC_CONF", "\xef\xbb\xbf\" Dirty_Decay_MS : 5000, \r\n\r\n tcache:True\"\r\n",
       "release_delay=5s"},
      {"MALLOC_CONF", "abort:true,junk:true", " fill=on"},
      {"MALLOC_CONF", "junk:free", "fill_on_free=on"},
      {"MALLOC_CONF", "background_thread:true", "background_thread=on"},
      {"MALLOC_CONF", "tcache:false", "thread_cache_total=0"},
      {"MALLOC_CONF", "thp:never", "huge_pages=off"},
      {"MALLOC_CONF", "stats_print:true", "stats_at_exit=on"},
      {"MALLOC_CONF", "lg_prof_sample:10,prof:true", "profile=jeprof profile_sample=1K"},
      {"MALLOC_CONF", "lg_prof_interval:30", "profile_interval=1G"},
      {"MALLOC_CONF", "prof_leak:true,prof:true", "leak_check=on leak_exit_code=0"},
      {"HEAPCHECK", "normal", "leak_check=on leak_exit_code=1"},
      {"HEAP_PROFILE_INUSE_INTERVAL", "1048576", "profile_growth=1M"},
      {"HEAP_PROFILE_TIME_INTERVAL", "5\r", "profile_period=5s"},
      {"TCMALLOC_RELEASE_RATE", "0.5", "release_delay=2s"},
      {"TCMALLOC_AGGRESSIVE_DECOMMIT", "t", "release_delay=0"},
      {"TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES", "134217728", "thread_cache_total=128M"},
      {"TCMALLOC_HEAP_LIMIT_MB", "100", "heap_limit=100M"},
      {"TCMALLOC_PAGE_FENCE", "1", "level=fence"},
  }));
  CHECK_THAT(SettingsWith(variable, value), ExitsWith(0) && Says(option) && !Says("ignored"));
}

TEST_CASE("A later setting takes back an earlier one, and prof_leak needs prof") {
  const auto [settings, option] = GENERATE(table<std::string, std::string>({
      {"junk:true,junk:false", "fill"},
      {"junk:alloc,junk:free", "fill_on_alloc"},
      {"prof:true,prof_leak:true,prof_leak:false", "leak_check"},
      {"prof_leak:true", "leak_check"},
  }));
  CHECK_THAT(SettingsWith("MALLOC_CONF", settings), ExitsWith(0) && Says("basic") && !Says(option));
}

TEST_CASE("The two decay times read back as they were set") {
  CHECK_THAT(Client("jemalloc", GENERATE("real", "relinked"), {"both_decay_times"})
                 .Env("MALLOC_CONF", "muzzy_decay_ms:3000")
                 .Run(),
             SucceedsSilently());
}

TEST_CASE("Aggressive decommit overrides the release rate, in either order") {
  const std::string variables = GENERATE("TCMALLOC_AGGRESSIVE_DECOMMIT=1 TCMALLOC_RELEASE_RATE=2",
                                         "TCMALLOC_RELEASE_RATE=2 TCMALLOC_AGGRESSIVE_DECOMMIT=1");
  CHECK_THAT(Shell("env SAFEALLOC_OPTIONS=verbose LD_PRELOAD=$LIBRARY " + variables + " true")
                 .Env("LIBRARY", LibraryPath())
                 .Run(),
             ExitsWith(0) && Says("release_delay=0"));
}

TEST_CASE("Settings with no equivalent are listed on request, and bad ones always") {
  CHECK_THAT(Jemalloc({"same_mibs"}).Options("verbose").Run(),
             Says("no equivalent for narenas:1 of malloc_conf"));
  CHECK_THAT(SettingsWith("MALLOC_CONF", "abort:false"), Says("no equivalent for abort:false"));
  CHECK_THAT(SettingsWith("TCMALLOC_SKIP_SBRK", "1"), Says("no equivalent for TCMALLOC_SKIP_SBRK"));

  const Outcome bad = Program({"true"})
                          .Preload()
                          .Env("MALLOC_CONF", "narenas:2,prof,lg_prof_sample:99")
                          .Env("TCMALLOC_RELEASE_RATE", "1,5")
                          .Run();
  CHECK_THAT(bad, ExitsWith(0) && !Says("narenas") && Says("bad value in prof of MALLOC_CONF"));
  CHECK_THAT(bad, Says("lg_prof_sample:99") && Says("TCMALLOC_RELEASE_RATE=1,5"));
}

TEST_CASE("SAFEALLOC_OPTIONS wins over MALLOC_CONF, and that over malloc_conf") {
  Program program = Jemalloc({"same_mibs"}).Env("MALLOC_CONF", "dirty_decay_ms:2000");
  CHECK_THAT(program.Options("verbose").Run(), Says("release_delay=2s"));
  CHECK_THAT(program.Options("verbose release_delay=3s").Run(), Says("release_delay=3s"));
}

TEST_CASE_METHOD(Swapped, "redis-server serves, saves, reloads and purges") {
  const auto [level, variable] =
      GENERATE(table<std::string, std::string>({{"basic", "LD_LIBRARY_PATH"},
                                                {"basic", "LD_PRELOAD"},
                                                {"light", "LD_PRELOAD"},
                                                {"comprehensive", "LD_LIBRARY_PATH"}}));
  const std::string port = FreeLoopbackPort();
  Process server = Swap({"redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "",
                         "--enable-debug-command", "local"},
                        variable)
                       .Level(level)
                       .Start();
  // Its own word that it has the port, so that the clients meet no other process.
  server.AwaitOutput("Ready to accept connections");
  const Outcome session = Program({DataPath("tests/api/compat/redis_session.sh"), port}).Run();
  INFO(server.SoFar());
  REQUIRE_THAT(session, SucceedsSilently() && Prints("save=ok") && Prints("safealloc"));
  CHECK_THAT(server.Wait(), SucceedsSilently());

  INFO(session);
  const size_t data = Number(session, "full_used_memory");
  const size_t allocated = Number(session, "full_allocator_allocated");
  CHECK(Number(session, "empty_allocator_allocated") < 4 * kMiB);
  CHECK((data > 16 * kMiB && allocated > data - kMiB && allocated < data * 5 / 4));
  CHECK(Number(session, "full_allocator_active") >= allocated);
  CHECK(Number(session, "full_allocator_resident") >= Number(session, "full_allocator_active"));
  CHECK(Number(session, "purged_allocator_allocated") < 4 * kMiB);
  // At comprehensive, the freed data waits in quarantine.
  if (level != "comprehensive") {
    CHECK(Number(session, "purged_allocator_resident") + data * 3 / 4 <
          Number(session, "full_allocator_resident"));
  }
}

TEST_CASE_METHOD(Swapped, "named-checkzone reads and rewrites a zone") {
  std::string zone = "$TTL 60\n@ SOA ns admin 1 60 60 60 60\n@ NS ns\nns A 192.0.2.1\n";
  zone += "$GENERATE 1-3000 host$ TXT \"number $\"\n";
  // With these checks off, it looks no name up.
  const std::vector<std::string> words = {"named-checkzone", "-i",        "none", "-q", "-D",
                                          "example.test",    "/dev/stdin"};
  const Outcome on_jemalloc = Program(words).Input(zone).Run();
  REQUIRE_THAT(on_jemalloc, SucceedsSilently() && Prints("host3000"));

  Program program = Swap(words, GENERATE("LD_PRELOAD", "LD_LIBRARY_PATH")).Input(zone);
  const Outcome outcome = program.Level(GENERATE("basic", "light", "comprehensive")).Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK((outcome.out == on_jemalloc.out));
  CHECK_THAT(program.Options("verbose").Run(), Says("level="));
}

TEST_CASE_METHOD(Swapped, "SWI-Prolog's malloc_property follows its data") {
  const std::string goal = R"(
    malloc_property('generic.current_allocated_bytes'(Before)),
    thread_create(forall(between(1, 30000, N), assertz(fact(N, "text"))), Thread),
    thread_join(Thread, true),
    malloc_property('generic.current_allocated_bytes'(After)),
    Growth is After - Before,
    retractall(fact(_, _)), garbage_collect_clauses, trim_heap,
    aggregate_all(count, malloc_property(_), Count),
    format("growth=~d~nproperties=~d~n", [Growth, Count]))";
  const std::vector<std::string> words = {"swipl", "-q", "-g", goal, "-t", "halt"};
  static const Outcome on_tcmalloc = Program(words).Run();
  REQUIRE_THAT(on_tcmalloc, SucceedsSilently());

  const Outcome outcome = Swap(words, GENERATE("LD_PRELOAD", "LD_LIBRARY_PATH"))
                              .Level(GENERATE("basic", "light", "comprehensive"))
                              .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  CHECK(outcome.Value("properties") == on_tcmalloc.Value("properties"));
  CHECK(Number(outcome, "growth") > Number(on_tcmalloc, "growth") / 2);
  CHECK(Number(outcome, "growth") < Number(on_tcmalloc, "growth") * 4);
}

}  // namespace
}  // namespace safealloc::testing
