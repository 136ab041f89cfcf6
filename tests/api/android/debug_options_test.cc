// The checks and messages of Android's malloc debug options.
#include <random>
#include <regex>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "tests/api/android/malloc_debug.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Mistake(const std::string& options, Words arguments) {
  return Scenario("tests/support/programs/mistakes", std::move(arguments)).Env(kVariable, options);
}

// The number of frames in the first backtrace after `text`, within the same entry.
int FramesAfter(const Outcome& outcome, const std::string& text) {
  const size_t start = outcome.err.find(text);
  if (start == std::string::npos) return -1;
  const Words lines = absl::StrSplit(outcome.err.substr(start), '\n');
  int count = 0;
  for (size_t i = 1; i < lines.size(); ++i) {
    if (lines[i].starts_with("          #")) ++count;
    if (!lines[i].starts_with(' ') && (count != 0 || !lines[i].starts_with("Backtrace"))) break;
  }
  return count;
}

int FramesOfLeak(const Outcome& outcome, int size) {
  return FramesAfter(outcome, absl::StrCat("leaked block of size ", size, " at"));
}

TEST_CASE("guards have their sizes and bytes") {
  const auto [options, front, rear] = GENERATE(table<std::string, int, int>({
      {"guard", 32, 32},
      {"guards=16384", 16384, 16384},
      {"front_guard=17 rear_guard=3", 32, 3},
  }));
  const Outcome outcome =
      Workload(options, {"show_guards", absl::StrCat(front), absl::StrCat(rear)})
          .Level(GENERATE("basic", "light", "comprehensive"))
          .Run();
  CHECK(outcome.Value("front") == absl::StrCat("aa*", front));
  CHECK(outcome.Value("rear") == absl::StrCat("bb*", rear));
  CHECK(outcome.Value("usable") == "100");
}

TEST_CASE("a broken guard is logged with its changed bytes") {
  CHECK_THAT(
      Mistake("front_guard", {"write_then_free", "100", "-32", "0", "-15", "2", "end"}).Run(),
      Logs("SIZE 100 HAS A CORRUPTED FRONT GUARD\n"
           "  allocation[-32] = 0x00 (expected 0xaa)\n"
           "  allocation[-15] = 0x02 (expected 0xaa)\n") &&
          !Says("Backtrace at time of allocation:"));
  CHECK_THAT(
      Mistake("rear_guard bt", {"write_then_free", "100", "130", "0xbf", "131", "0", "end"}).Run(),
      Logs("SIZE 100 HAS A CORRUPTED REAR GUARD\n"
           "  allocation[130] = 0xbf (expected 0xbb)\n"
           "  allocation[131] = 0x00 (expected 0xbb)\n") &&
          Says("Backtrace at time of allocation:\n          #00  pc "));
}

TEST_CASE("abort_on_error aborts, and SAFEALLOC_OPTIONS wins") {
  Program program = Mistake("free_track abort_on_error", {"pass_freed", "free"});
  CHECK(program.Run().signal == SIGABRT);
  CHECK_THAT(program.Options("report_format=text on_error=exit").Run(),
             Reports("double-free") && ExitsWith(1));
}

TEST_CASE("fills have their bytes and limits") {
  const Outcome whole = Workload("fill", {"show_fills"}).Run();
  CHECK(whole.Value("malloc") == "eb*100");
  CHECK(whole.Value("memalign") == "eb*100");
  CHECK(whole.Value("calloc") == "00*100");
  CHECK(whole.Value("realloc") == "01*100 eb*200");
  CHECK(whole.Value("free") == "ef*300");
  const Outcome part = Workload("fill_on_alloc=10 fill_on_free=40", {"show_fills"}).Run();
  CHECK_THAT(part.Value("malloc"), Catch::StartsWith("eb*10 "));
  CHECK(part.Value("free") == "ef*40 01*260");
  CHECK(Workload("free_track", {"show_fills"}).Run().Value("free") == "ef*300");
  const Outcome level = Workload("", {"show_fills"}).Level("comprehensive").Run();
  CHECK(level.Value("realloc") == "01*100 ce*200");
  CHECK(level.Value("free") == "fe*300");
}

TEST_CASE("expand_alloc makes room past the request") {
  const Outcome outcome = Workload("expand_alloc rear_guard", {"use_expansion", "16"}).Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK(outcome.Value("usable") == "116");
  CHECK_THAT(Workload("expand_alloc=999 guard", {"use_expansion", "999"}).Run(),
             SucceedsSilently());
  CHECK_THAT(Workload("expand_alloc guard", {"use_expansion", "17"}).Run(), Says("REAR GUARD"));
}

TEST_CASE("free_track finds a write at exit, and when the list is full") {
  const Outcome outcome =
      Mistake("free_track", {"free_then_write", "100", "20", "0xaf", "99", "0x12", "end"}).Run();
  CHECK_THAT(outcome, Logs("USED AFTER FREE\n"
                           "  allocation[20] = 0xaf (expected 0xef)\n"
                           "  allocation[99] = 0x12 (expected 0xef)\n"
                           "Backtrace at time of free:\n"));
  CHECK(std::regex_search(outcome.err, std::regex(R"(\n {10}#00  pc [0-9a-f]{16}  /.*/mistakes )"
                                                  R"(\(scenario_free_then_write\+[1-9]\d*\)\n)")));
  CHECK_THAT(Mistake("free_track", {"evict_written_block", "99"}).Run(), SucceedsSilently());
  CHECK_THAT(Mistake("free_track", {"evict_written_block", "100"}).Run(),
             Logs("USED AFTER FREE\n"));
  CHECK_THAT(Mistake("free_track=1", {"evict_written_block", "1"}).Run(),
             Logs("USED AFTER FREE\n"));
}

TEST_CASE("free_track finds a write in front of a freed block") {
  const Outcome outcome = Mistake("free_track", {"clear_in_front_of_freed"}).Run();
  CHECK_THAT(outcome, Logs("HAS CORRUPTED HEADER TAG 0x") && Says(" AFTER FREE\n"));
}

TEST_CASE("free_track_backtrace_num_frames limits the stack of the free") {
  const auto run = [](const std::string& frames) {
    return Mistake("free_track free_track_backtrace_num_frames=" + frames, {"pass_freed", "free"})
        .Run();
  };
  CHECK(FramesAfter(run("2"), "Backtrace of original free:") == 2);
  CHECK_THAT(run("0"), Logs("USED AFTER FREE (free)\nBacktrace at time of failure:"));
}

TEST_CASE("a bad pointer is logged with the function that got it") {
  const std::string function = GENERATE("free", "realloc", "malloc_usable_size");
  CHECK_THAT(Mistake("free_track", {"pass_freed", function}).Run(),
             Logs("USED AFTER FREE (" + function + ")\nBacktrace of original free:\n") &&
                 Says("Backtrace at time of failure:\n"));
  for (const std::string scenario : {"pass_interior", "pass_foreign"}) {
    CHECK_THAT(Mistake("guard", {scenario, function}).Run(),
               Logs("HAS INVALID TAG ") && Says(" (" + function + ")\nBacktrace at time of fail"));
    CHECK_THAT(Mistake("verify_pointers", {scenario, function}).Run(),
               Logs("UNKNOWN POINTER (" + function + ")\n"));
  }
}

TEST_CASE("leak_track lists the live blocks, largest first") {
  const Outcome outcome = Workload("leak_track abort_on_error", {"leak", "100", "24", "end"}).Run();
  CHECK(outcome.exit_code == 0);
  CHECK_THAT(outcome.err,
             Catch::Matches("\\+\\+\\+ workloads leaked block of size 100 at " + outcome.Address() +
                            " \\(leak 1 of 2\\)\n" + ".* size 24 at .* \\(leak 2 of 2\\)\n"));
  const Outcome closed = Workload("leak_track", {"leak_and_close_stderr"}).Run();
  CHECK_THAT(closed, Says("size 100 at " + closed.Address()));
  Program own_variable = Workload("", {"leak", "100", "end"});
  CHECK_THAT(own_variable.Options("leak_track bt").Run(), Reports("leak") && Says("in Allocate"));
  CHECK_THAT(own_variable.Options("leak_track report_format=json").Run(),
             Says(R"({"version":1,"kind":"leak","address":"0x)"));
}

TEST_CASE("backtrace records as many frames as it is told") {
  const auto [options, frames] = GENERATE(table<std::string, int>(
      {{"backtrace", 16}, {"bt=1", 1}, {"backtrace=256", 256}, {"bt_sz=100", 0}}));
  CHECK(FramesOfLeak(Workload("leak_track " + options, {"leak", "100", "end"}).Run(), 100) ==
        frames);
}

TEST_CASE("the size filters choose which blocks have a backtrace") {
  const auto [options, expected] = GENERATE(table<std::string, std::vector<int>>({
      {"backtrace_min_size=100", {0, 2, 2}},
      {"backtrace_max_size=100", {2, 2, 0}},
      {"backtrace_size=100", {0, 2, 0}},
  }));
  const Outcome outcome =
      Workload("leak_track bt=2 " + options, {"leak", "99", "100", "101", "end"}).Run();
  CHECK(std::vector{FramesOfLeak(outcome, 99), FramesOfLeak(outcome, 100),
                    FramesOfLeak(outcome, 101)} == expected);
}

TEST_CASE("signal 45 toggles backtraces") {
  const auto [options, expected] = GENERATE(table<std::string, std::vector<int>>({
      {"backtrace_enable_on_signal=3", {0, 3, 0}},
      {"backtrace backtrace_enable_on_signal=3", {3, 0, 3}},
  }));
  const Outcome outcome =
      Workload("leak_track " + options, {"leak", "1", "sig45", "2", "sig45", "3", "end"}).Run();
  CHECK(std::vector{FramesOfLeak(outcome, 1), FramesOfLeak(outcome, 2), FramesOfLeak(outcome, 3)} ==
        expected);
}

TEST_CASE("random options give no false report on random calls") {
  const int seed = GENERATE(range(1, 81));
  std::mt19937 random(seed);
  const auto pick = [&](const Words& words) { return words[random() % words.size()]; };
  const std::vector<std::pair<std::string, Words>> choices = {
      {"front_guard", {"1", "16", "100", "16384", "off"}},
      {"rear_guard", {"1", "7", "32", "16384", "off"}},
      {"guard", {"on", "3"}},
      {"fill_on_alloc", {"on", "1", "100", "off"}},
      {"fill_on_free", {"on", "1", "13", "5000", "off"}},
      {"expand_alloc", {"1", "16", "16384"}},
      {"free_track", {"1", "100", "16384"}},
      {"free_track_backtrace_num_frames", {"0", "256"}},
      {"quarantine", {"0", "1", "4K", "1M"}},
      {"backtrace", {"1", "256", "off"}},
      {"backtrace_size", {"8"}},
      {"dealloc_mismatch", {"on", "off"}},
      {"verify_pointers", {"on"}},
      {"thread_cache_total", {"0", "1M"}},
      {"release_delay", {"0", "1"}},
  };
  std::string options = "level=" + pick({"basic", "light", "comprehensive"});
  for (const auto& [name, values] : choices) {
    if (random() % 4 == 0) options += " " + name + "=" + pick(values);
  }
  Words arguments = {"random_sequence", absl::StrCat(seed), "1500"};
  if (random() % 3 == 0) {
    options += " bt_en_on_sig record_allocs=2000";
    arguments.insert(arguments.end(), {"45", "46", "47", "45", "46"});
  }
  arguments.emplace_back("0");
  CHECK_THAT(Workload(options, arguments).Run(), SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
