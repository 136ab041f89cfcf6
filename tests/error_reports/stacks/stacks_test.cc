// The unwinder, the stack store, and the symbols in a report.
#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kStacks = "tests/error_reports/stacks/stacks";

Outcome WithStacks(const std::string& scenario, const std::string& options = "") {
  return Scenario(kStacks, {scenario}).Options("backtrace=256 " + options).Run();
}

// The allocation's first frames: a function, and the one that it was inlined into.
auto NamesLinesOf(const Outcome& outcome) {
  const std::string file = " [^\n]*tests/error_reports/stacks/stacks.cc:";
  return Catch::Matches("[^]*Allocated by[^\n]*\n *#0 0x\\w+ in shop::Reserve\\(\\)" + file +
                        outcome.Value("inner") +
                        " \\(inlined\\)\n *#1 0x\\w+ in shop::Order\\(int\\)" + file +
                        outcome.Value("outer") + "\n[^]*");
}

TEST_CASE("The stacks of an optimised program are those that libgcc finds") {
  CHECK_THAT(WithStacks("same_as_libgcc"), SucceedsSilently());
}

TEST_CASE("Stacks are taken while other threads throw, load libraries and list them") {
  CHECK_THAT(WithStacks("busy_loader"), SucceedsSilently());
}

TEST_CASE("A stack that cannot be followed gives a short trace") {
  CHECK_THAT(WithStacks(GENERATE("fiber", "junk_frame_register", "no_unwind_data")),
             SucceedsSilently());
}

TEST_CASE("A thread with the smallest stack gets stacks and a report") {
  const Outcome outcome =
      WithStacks("smallest_stack", GENERATE("", "level=comprehensive", "level=fence"));
  CHECK_THAT(outcome, AbortsWith("double-free"));
  CHECK_THAT(outcome.err, NamesLinesOf(outcome));
}

TEST_CASE("Memory for ever-changing stacks levels off at its budget") {
  const Outcome outcome = WithStacks("changing_stacks", "stack_memory=1M");
  CHECK_THAT(outcome, ExitsWith(0) && Says("raise stack_memory"));
  // The unwinder's caches have a fixed size of under 3 MiB.
  CHECK(std::stoi(outcome.Value("first_half_kib")) < 5 * 1024);
  CHECK(std::stoi(outcome.Value("second_half_kib")) < 512);
}

TEST_CASE("A report names demangled and inlined functions, with their lines") {
  const Outcome outcome = WithStacks("double_free", "level=comprehensive");
  CHECK_THAT(outcome, AbortsWith("double-free") && !Says("libsafealloc"));
  CHECK_THAT(outcome.err, NamesLinesOf(outcome));
}

TEST_CASE("Lines come from a separate debug file") {
  const TempDir directory;
  // The program is not for this machine when an emulator runs it.
  REQUIRE_THAT(Shell(R"(objcopy=objcopy
                        if [[ $(readelf -h "$PROGRAM") == *AArch64* ]]; then
                          objcopy=aarch64-linux-gnu-objcopy
                        fi
                        $objcopy --only-keep-debug "$PROGRAM" shop.debug
                        $objcopy --strip-all --add-gnu-debuglink=shop.debug "$PROGRAM" shop)")
                   .Env("PROGRAM", DataPath(kStacks))
                   .Directory(directory.path())
                   .Run(),
               SucceedsSilently());
  const Outcome outcome =
      Program({directory / "shop", "double_free"}).Preload().Level("comprehensive").Run();
  CHECK_THAT(outcome.err, NamesLinesOf(outcome));
}

TEST_CASE("Without the command a report has offsets, which it turns into lines later") {
  const TempDir directory;
  WriteFile(directory / "libsafealloc.so.1", ReadFile(LibraryPath()));
  const Outcome outcome = Scenario(kStacks, {"double_free"})
                              .Env("LD_PRELOAD", directory / "libsafealloc.so.1")
                              .Level("comprehensive")
                              .Run();
  CHECK_THAT(outcome, AbortsWith("double-free") && Says("tests/error_reports/stacks/stacks+0x") &&
                          Says("(BuildId: ") && !Says("shop::"));
  const Outcome later = Command({"symbolize"}).Input(outcome.err).Run();
  CHECK_THAT(later, SucceedsSilently());
  CHECK_THAT(later.out, NamesLinesOf(outcome));
  CHECK_THAT(later.out, Catch::Contains("SUMMARY: safealloc: double-free tests/"));
}

}  // namespace
}  // namespace safealloc::testing
