// Each mistake that `basic` and `light` promise to catch, on every kind of block.
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr size_t kKiB = 1024;
constexpr size_t kMiB = 1024 * kKiB;

// A block, and the thread that makes the last call on it.
struct Case {
  size_t size = 8;
  size_t alignment = 0;
  std::string thread = "same";
};

std::vector<Case> EveryCase() {
  std::vector<Case> cases;
  for (const char* thread : {"same", "other"}) {
    for (const size_t size : std::vector<size_t>{1, 8, 16, 20, 100, 1000, 4 * kKiB, 32 * kKiB + 1,
                                                 256 * kKiB, kMiB + 3, 40 * kMiB}) {
      cases.push_back({size, 0, thread});
    }
    cases.insert(cases.end(), {{8, 32, thread},
                               {64, 64, thread},
                               {100, 4 * kKiB, thread},
                               {5000, 64 * kKiB, thread},
                               {3 * kMiB, 2 * kMiB, thread}});
  }
  return cases;
}

Program Mistake(const std::string& name, const Case& on, std::vector<std::string> more = {}) {
  more.insert(more.begin(),
              {name, std::to_string(on.size), std::to_string(on.alignment), on.thread});
  return Scenario("tests/checks/levels/mistakes", more);
}

Program Mismatch(const std::vector<std::string>& arguments) {
  return Scenario("tests/checks/levels/mismatches", arguments);
}

TEST_CASE("A correct program gets no output") {
  const char* level = GENERATE("basic", "light");
  const Case on = GENERATE(from_range(EveryCase()));
  CHECK_THAT(Mistake("no_mistake", on).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("The default level catches a double free") {
  CHECK_THAT(Mistake("double_free", {}).Run(), AbortsWith("double-free"));
}

TEST_CASE("A double free is reported") {
  const char* level = GENERATE("basic", "light");
  const char* name = GENERATE("double_free", "double_free_after_thread_exit", "realloc_of_freed");
  const Case on = GENERATE(from_range(EveryCase()));
  CHECK_THAT(Mistake(name, on).Level(level).Run(), AbortsWith("double-free"));
}

TEST_CASE("A double free is reported after the block left the thread cache") {
  const char* level = GENERATE("basic", "light");
  const char* others = GENERATE("half", "all", "trim");
  const Case on = GENERATE(from_range(EveryCase()));
  CHECK_THAT(Mistake("double_free_after_eviction", on, {others}).Level(level).Run(),
             AbortsWith("double-free"));
}

TEST_CASE("A double free is reported after the block was overwritten") {
  const char* level = GENERATE("basic", "light");
  const char* byte = GENERATE("0", "0x41");
  const Case on = GENERATE(from_range(EveryCase()));
  // Once the block's key is gone, the report cannot tell a second free from the write alone.
  CHECK_THAT(Mistake("double_free_after_overwrite", on, {byte}).Level(level).Run(),
             AbortsWith("double-free") || (AbortsWith("use-after-free") && Says("twice")));
}

TEST_CASE("A pointer inside a block is refused") {
  const char* level = GENERATE("basic", "light");
  const Case on = GENERATE(from_range(EveryCase()));
  const auto release = [&](const char* call, size_t offset) {
    return Mistake("interior_pointer", on, {call, std::to_string(offset)}).Level(level).Run();
  };
  CHECK_THAT(release("free", 2), AbortsWith("invalid-free"));
  CHECK_THAT(release("realloc", 1), AbortsWith("invalid-free"));
  if (on.size > 16) {
    CHECK_THAT(release("free", 16), AbortsWith("invalid-free"));
    CHECK_THAT(release("free", (on.size - 1) / 16 * 16), AbortsWith("invalid-free"));
  }
}

TEST_CASE("A report says where in its block a pointer is") {
  CHECK_THAT(Mistake("interior_pointer", {}, {"free", "2"}).Level("light").Run(),
             AbortsWith("invalid-free") && Says("2 bytes inside a live 8-byte block"));
}

TEST_CASE("A pointer from outside the heap is refused") {
  const char* level = GENERATE("basic", "light");
  const char* call = GENERATE("free", "realloc");
  const char* thread = GENERATE("same", "other");
  const char* source = GENERATE("stack", "global", "mapped", "unmapped", "0x1", "0x10",
                                "0x4141414141414140", "0xfffffffffffffff0");
  CHECK_THAT(Mistake("foreign_pointer", {.thread = thread}, {call, source}).Level(level).Run(),
             AbortsWith("invalid-free"));
}

TEST_CASE("Pointers written into freed blocks do not steer the allocator") {
  const char* level = GENERATE("basic", "light");
  const size_t size = GENERATE(8, 64, 4096, 300000);
  CHECK_THAT(Mistake("forged_links", {size}).Level(level).Options("on_error=continue").Run(),
             ExitsWith(0));
}

TEST_CASE("Light reports one byte written after or before a block") {
  const char* call = GENERATE("free", "realloc");
  const char* byte = GENERATE("0", "0x78");
  const Case on = GENERATE(from_range(EveryCase()));
  CHECK_THAT(Mistake("byte_after", on, {call, byte}).Level("light").Run(),
             AbortsWith("heap-overflow"));
  CHECK_THAT(Mistake("byte_before", on, {call, byte}).Level("light").Run(),
             AbortsWith("heap-underflow"));
}

TEST_CASE("Light's tail canary follows the exact size") {
  const size_t size = GENERATE(range(0, 70));
  CHECK_THAT(Mistake("byte_after", {size}, {"free", "0"}).Level("light").Run(),
             AbortsWith("heap-overflow"));
}

TEST_CASE("Light reports mixed families only when asked") {
  const char* size = GENERATE("1", "100", "3000000");
  const std::string allocates = GENERATE("malloc", "new", "new[]");
  const std::string releases = GENERATE("malloc", "new", "new[]");
  Program program = Mismatch({"families", size, allocates, releases}).Level("light");
  CHECK_THAT(program.Run(), SucceedsSilently());
  CHECK_THAT(program.Options("dealloc_mismatch").Run(),
             allocates == releases ? SucceedsSilently() : AbortsWith("dealloc-mismatch"));
}

TEST_CASE("A sized delete with a wrong size does no harm, and is reported when asked") {
  const char* size = GENERATE("8", "100", "3000000");
  const char* claimed = GENERATE("9", "5000");
  Program program = Mismatch({"sized_delete", size, claimed});
  CHECK_THAT(program.Level("basic").Run(), SucceedsSilently());
  CHECK_THAT(program.Level("light").Run(), SucceedsSilently());
  CHECK_THAT(program.Options("dealloc_mismatch").Run(), AbortsWith("dealloc-mismatch"));
}

TEST_CASE("With on_error=continue a mistake is reported once, and the heap stays sound") {
  const Case on = GENERATE(Case{8}, Case{1000, 0, "other"}, Case{100, 4 * kKiB}, Case{3 * kMiB});
  const auto run = [&](const char* level, const char* name, const std::vector<std::string>& more) {
    return Mistake(name, on, more).Level(level).Options("on_error=continue").Run();
  };
  for (const char* level : {"basic", "light"}) {
    CHECK_THAT(run(level, "double_free", {}), Reports("double-free") && ExitsWith(0));
    CHECK_THAT(run(level, "interior_pointer", {"free", "2"}),
               Reports("invalid-free") && ExitsWith(0));
  }
  CHECK_THAT(run("light", "byte_after", {"free", "0"}), Reports("heap-overflow") && ExitsWith(0));
  CHECK_THAT(run("light", "byte_before", {"free", "0"}), Reports("heap-underflow") && ExitsWith(0));
}

TEST_CASE("With on_error=exit a mistake ends the program with error_exit_code") {
  CHECK_THAT(Mistake("double_free", {}).Options("on_error=exit error_exit_code=23").Run(),
             Reports("double-free") && ExitsWith(23));
}

}  // namespace
}  // namespace safealloc::testing
