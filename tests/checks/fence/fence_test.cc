// The fence level, and sampled fences.
#include <unistd.h>

#include <algorithm>
#include <string>
#include <vector>

#include "tests/checks/fence/faults.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr int64_t kMiB = 1 << 20;
constexpr const char* kOutOfFences = "fences have run out";

std::string Text(int64_t number) { return std::to_string(number); }

int64_t Number(const Outcome& outcome, const std::string& name) {
  return std::stoll(outcome.Value(name));
}

bool KernelHasMarkers() { return Number(Run("pool", {"kernel"}).Run(), "has_markers") == 1; }

auto SaysOnce(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [=](const Outcome& outcome) {
        return Contains(outcome.err, text) && outcome.err.find('\n') + 1 == outcome.err.size();
      },
      "says only " + text);
}

TEST_CASE("A read or write beside a block or after its free stops on its line") {
  const std::string method = GENERATE("fence_method=auto", "fence_method=mprotect");
  const auto [size, access] = GENERATE(table<int64_t, std::string>(
      {{1, "read"}, {1, "write"}, {4096, "read"}, {70001, "write"}, {9 * kMiB + 1, "read"}}));
  CHECK_THAT(AtFence("accesses", {"touch", Text(size), Text(size), access, "live"},
                     method + " fence_align=1"),
             FaultsWith("heap-overflow") && Says("a " + access) && Says("0 bytes past the end") &&
                 ShowsLine() && Shows("Allocated", "allocated"));
  CHECK_THAT(
      AtFence("accesses", {"touch", Text(size), "-3", access, "live"},
              method + " fence_side=before"),
      FaultsWith("heap-underflow") && Says("a " + access) && Says("3 bytes before") && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"touch", Text(size), Text(size - 1), access, "freed"}, method),
             FaultsWith("use-after-free") && Says("a " + access) &&
                 Says(Text(size - 1) + " bytes inside") && ShowsLine() && Shows("Freed", "freed") &&
                 Shows("Allocated", "allocated"));
}

TEST_CASE("A fault inside memcpy or strlen shows the line that called it") {
  const auto [size, access] =
      GENERATE(table<int64_t, std::string>({{5, "write"}, {3000, "read"}, {5 * kMiB, "write"}}));
  const std::string unchecked = "check_calls=0";
  const std::string exact = unchecked + " fence_align=1";
  const std::string before = unchecked + " fence_side=before";
  CHECK_THAT(AtFence("accesses", {"copy", Text(size), "0", Text(size + 1), access, "live"}, exact),
             FaultsWith("heap-overflow") && Says("a " + access) && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"copy", Text(size), "-1", Text(size), access, "live"}, before),
             FaultsWith("heap-underflow") && Says("a " + access) && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"copy", Text(size), "0", Text(size), access, "freed"}, unchecked),
             FaultsWith("use-after-free") && Says("a " + access) && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"string_length", Text(size), "0", "live"}, exact),
             FaultsWith("heap-overflow") && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"string_length", Text(size), "-1", "live"}, before),
             FaultsWith("heap-underflow") && ShowsLine());
  CHECK_THAT(AtFence("accesses", {"string_length", Text(size), "0", "freed"}, unchecked),
             FaultsWith("use-after-free") && ShowsLine());
}

TEST_CASE("A debugger sees the process die at the faulting instruction") {
  const Outcome outcome =
      Program({"gdb", "-batch", "-ex", "set environment SAFEALLOC_LEVEL=fence", "-ex", "run", "-ex",
               "continue", "-ex", "echo last:", "-ex", "frame", "--args",
               DataPath("tests/checks/fence/accesses"), "touch", "16", "16", "write", "live"})
          .Linked()
          .Run();
  const std::string last = outcome.out.substr(outcome.out.find("last:"));
  CHECK_THAT(outcome, Reports("heap-overflow"));
  CHECK_THAT(last, Catch::Contains(outcome.Value("found")));
}

TEST_CASE("The other checks cover what a fence leaves") {
  const auto run = [](const std::vector<std::string>& arguments, const std::string& options = "") {
    return AtFence("accesses", arguments, "symbolize=0 " + options);
  };
  CHECK_THAT(run({"touch_and_free", "13", "13"}), AbortsWith("heap-overflow"));
  CHECK_THAT(run({"touch_and_free", "13", "-1"}), AbortsWith("heap-underflow"));
  CHECK_THAT(run({"touch_and_free", "16", "16"}, "fence_side=before"), AbortsWith("heap-overflow"));
  CHECK_THAT(run({"touch", "13", "15", "write", "live"}), AbortsWith("heap-overflow"));
  CHECK_THAT(run({"touch_and_check", "13", "14"}),
             Reports("heap-overflow") && Prints("problems=1"));
  CHECK_THAT(run({"double_free"}), AbortsWith("double-free"));
  CHECK_THAT(run({"touch", "0", "0", "read", "live"}), FaultsWith("heap-overflow"));
  CHECK_THAT(run({"after_realloc"}), FaultsWith("use-after-free"));
  CHECK_THAT(run({"late_use", "5000"}), FaultsWith("use-after-free"));
  CHECK_THAT(run({"use_in_child"}), Reports("use-after-free") && ExitsWith(0));

  const std::string range = "fence_min_size=32 fence_max_size=64";
  for (const char* size : {"32", "64"}) {
    CHECK_THAT(run({"touch_and_free", size, size}, range), FaultsWith("heap-overflow"));
  }
  for (const char* size : {"16", "80"}) {
    CHECK_THAT(run({"touch_and_free", size, size}, range), AbortsWith("heap-overflow"));
  }
}

TEST_CASE("After a fault on_error applies") {
  const std::string method = GENERATE("fence_method=auto", "fence_method=mprotect");
  CHECK_THAT(AtFence("accesses", {"long_overflow"}, method + " on_error=continue"),
             ExitsWith(0) && Says("heap-overflow: a write") && Says("occurred"));
  CHECK_THAT(AtFence("accesses", {"after_realloc"}, method + " on_error=continue"),
             ExitsWith(0) && Reports("use-after-free"));
  CHECK_THAT(AtFence("accesses", {"after_realloc"}, method + " on_error=exit error_exit_code=9"),
             ExitsWith(9) && Reports("use-after-free"));
}

TEST_CASE("Correct programs run silently with fences") {
  const std::string options = GENERATE("", "fence_method=mprotect fence_side=random quarantine=1M");
  CHECK_THAT(AtFence("pool", {"contract"}, options), SucceedsSilently());
  CHECK_THAT(AtFence("pool", {"threads"}, options), SucceedsSilently());
  CHECK_THAT(Run("pool", {"threads"}).Options(options + " fence_sample=3").Run(),
             SucceedsSilently());
  const Outcome locked = AtFence("pool", {"locked_block"}, options);
  CHECK_THAT(locked, SucceedsSilently());
  CHECK(Number(locked, "mappings") < 200);
}

TEST_CASE("The walker, the checker and the profiler see fenced blocks") {
  const char* options = GENERATE("level=fence", "fence_sample=1", "level=light fence_sample=1");
  const TempDir directory;
  CHECK_THAT(Run("pool", {"inspected"}).Options(options).Directory(directory.path()).Run(),
             SucceedsSilently());
  CHECK_THAT(ReadFile(directory / "profile"), Catch::Contains(" 60:    46620 [   100:    77700]"));
}

TEST_CASE("Blocks are fenced where a marker is accepted and has no effect") {
  const Outcome outcome = AtFence("pool", {"emulator", "100"});
  CHECK_THAT(outcome, ExitsWith(0));
  CHECK(Number(outcome, "fenced") == 100);
}

TEST_CASE("When fences run out, that is said once and the program goes on") {
  const Outcome budget = AtFence("pool", {"hold", "1000"}, "fence_memory=1M");
  CHECK_THAT(budget, ExitsWith(0) && SaysOnce(kOutOfFences) && Says("fence_memory"));
  CHECK(Number(budget, "fenced") == kMiB / getpagesize());

  // An old kernel gets mprotect, which takes two mappings for each block.
  const Outcome mappings = AtFence("pool", {"old_kernel", "40000"});
  const int64_t most = std::stoll(ReadFile("/proc/sys/vm/max_map_count")) / 5;
  CHECK_THAT(mappings, ExitsWith(0));
  CHECK(Number(mappings, "fenced") == std::min<int64_t>(most, 40000));
  CHECK(SaysOnce("vm.max_map_count").match(mappings) == (most <= 40000));
  CHECK(Number(mappings, "mappings") < 1500);

  // Some of these leave the check at exit no room but the quarantine's.
  for (const size_t mebibytes : {236, 240, 244, 256}) {
    const Outcome addresses = AtFence("pool", {"exhaust", Text(mebibytes * kMiB), Text(32 * kMiB)});
    CHECK_THAT(addresses, ExitsWith(0) && SaysOnce(kOutOfFences));
    CHECK(Number(addresses, "blocks") > 50000);
  }
  const Outcome limit = AtFence("pool", {"exhaust", "0", Text(2 * kMiB)}, "heap_limit=4M");
  CHECK_THAT(limit, ExitsWith(0) && SaysOnce(kOutOfFences));
  CHECK(Number(limit, "blocks") > 2000);
}

// Without guard markers, vm.max_map_count allows far fewer fences, and the library says so.
void CheckHoldsManyBlocks(Program program, const std::string& output) {
  const Outcome outcome = program.Preload().Level("fence").Run();
  CHECK_THAT(outcome, ExitsWith(0) && Prints(output));
  if (KernelHasMarkers()) {
    CHECK_THAT(outcome, SucceedsSilently());
    CHECK(outcome.peak_rss_bytes > int64_t{200000} * getpagesize());
  } else {
    CHECK_THAT(outcome, SucceedsSilently() || SaysOnce(kOutOfFences));
  }
}

TEST_CASE("python3 holds over 200,000 fenced blocks") {
  CheckHoldsManyBlocks(Program({"python3", "-S", "-c", "print(len(list(range(205000))))"})
                           .Env("PYTHONMALLOC", "malloc"),
                       "205000");
}

TEST_CASE("sqlite3 holds over 200,000 fenced blocks") {
  // Each of these pages is a block.
  CheckHoldsManyBlocks(Program({"sqlite3", ":memory:"}).Input(R"(
PRAGMA page_size = 512;
CREATE TABLE items AS SELECT zeroblob(400) FROM generate_series(1, 205000);
SELECT count(*) FROM items;
)"),
                       "205000");
}

TEST_CASE("Sampling catches a looping use after free") {
  const char* level = GENERATE("basic", "light");
  const Outcome outcome =
      Run("accesses", {"looping_use_after_free"}).Level(level).Options("fence_sample=1000").Run();
  const size_t start = outcome.out.rfind("address=") + 8;
  const std::string last = outcome.out.substr(start, outcome.out.find('\n', start) - start);
  CHECK_THAT(outcome, DiesOfFault() && Says("use-after-free: a read at " + last) &&
                          Says("Freed by") && Says("Allocated by"));
}

TEST_CASE("Sampling keeps its rate and both sides, however many blocks live long") {
  const char* long_lived = GENERATE("0", "1000000");
  const Outcome outcome = Run("pool", {"sample", long_lived}).Options("fence_sample=200").Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK(Number(outcome, "after") == Approx(500).margin(150));
  CHECK(Number(outcome, "before") == Approx(500).margin(150));
}

}  // namespace
}  // namespace safealloc::testing
