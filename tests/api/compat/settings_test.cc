// jemalloc's and gperftools' settings become options.
#include <string>

#include "tests/api/compat/clients.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

// What `verbose` prints.
Outcome SettingsWith(const std::string& variable, const std::string& value) {
  return Program({"true"}).Preload().Options("verbose").Env(variable, value).Run();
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

}  // namespace
}  // namespace safealloc::testing
