// ESP-IDF's heap API: its behaviour, which the firmware checks itself, and its output.
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program Firmware(const std::vector<std::string>& arguments) {
  return Scenario("tests/api/esp/firmware", arguments);
}

std::string EveryLevel() { return GENERATE("basic", "light", "comprehensive", "fence"); }

// "0x" stands for any hexadecimal number, and "#" for any decimal one.
auto HasLines(std::string lines) {
  for (size_t at = 0; (at = lines.find_first_of("()#x", at)) != std::string::npos;) {
    std::string pattern = {'[', lines[at], ']'};
    if (lines[at] == '#') pattern = "[0-9]+";
    if (lines[at] == 'x') pattern += "[0-9a-f]*";
    lines.replace(at, 1, pattern);
    at += pattern.size();
  }
  return Catch::Matches("[^]*" + lines + "[^]*");
}

TEST_CASE("A trace shows 40 leaked bytes in 2 allocations") {
  const Outcome outcome = Firmware({"trace_leaks"}).Level(EveryLevel()).Run();
  CHECK_THAT(outcome, SucceedsSilently() && Prints("32 bytes (@ " + outcome.Address()));
  CHECK_THAT(outcome.out, HasLines("caller=" + outcome.Value("caller") + R"(
====== Heap Trace: 2 records (100 capacity) ======
    32 bytes (@ 0x, Internal) allocated CPU 0 ccount 0x caller 0x:0x
     8 bytes (@ 0x, Internal) allocated CPU 0 ccount 0x caller 0x:0x
====== Heap Trace Summary ======
Mode: Heap Trace Leaks
40 bytes 'leaked' in trace (2 allocations)
records: 2 (100 capacity, 2 high water mark)
total allocations: 2
total frees: 0
================================
)"));
}

TEST_CASE("A trace of all calls keeps freed blocks, and drops the oldest") {
  const Outcome outcome = Firmware({"trace_all"}).Level(EveryLevel()).Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK_THAT(outcome.out, HasLines(R"(====== Heap Trace: 3 records (3 capacity) ======
    10 bytes (@ 0x, Internal) allocated CPU 0 ccount 0x caller 0x:0x
freed by 0x:0x
    20 bytes (@ 0x, Internal) allocated CPU 0 ccount 0x caller 0x:0x
freed by 0x:0x
    30 bytes (@ 0x, Internal) allocated CPU 0 ccount 0x caller 0x:0x
====== Heap Trace Summary ======
Mode: Heap Trace All
30 bytes alive in trace (1/3 allocations)
records: 3 (3 capacity, 3 high water mark)
total allocations: 4
total frees: 4
(NB: Internal Buffer has overflowed, so trace data is incomplete.)
================================
)"));
}

TEST_CASE("The program chooses the depth of a trace's stacks") {
  const Outcome deep = Program({DataPath("tests/api/esp/firmware_deep"), "trace_leaks"}).Run();
  CHECK_THAT(deep, SucceedsSilently() && Prints("40 bytes 'leaked'"));
  CHECK_THAT(deep.out, HasLines("caller 0x:0x:0x:0x:0x\n     8 bytes"));
  const Outcome flat = Scenario("tests/api/esp/firmware_flat", {"trace_all"}).Run();
  CHECK_THAT(flat, SucceedsSilently());
  CHECK_THAT(flat.out, HasLines("ccount 0x freed\n    30 bytes"));
}

TEST_CASE("Allocation and tracing behave as on the device") {
  const char* name = GENERATE("allocate", "trace_states", "trace_threads");
  CHECK_THAT(Firmware({name}).Level(EveryLevel()).Run(), SucceedsSilently());
}

TEST_CASE("ESP_ERROR_CHECK names the error and aborts") {
  const Outcome outcome = Firmware({"error_check"}).Run();
  CHECK(outcome.signal == SIGABRT);
  CHECK_THAT(outcome, Says("ESP_ERROR_CHECK failed: esp_err_t 0x103 (ESP_ERR_INVALID_STATE)") &&
                          Says("expression: heap_trace_stop()\n"));
}

TEST_CASE("The figures and the failure callback follow heap_limit") {
  const Outcome outcome = Firmware({"limit"}).Level(EveryLevel()).Options("heap_limit=4M").Run();
  CHECK_THAT(outcome, SucceedsSilently() && Prints("heap_caps_malloc=1048576 0x8\n") &&
                          Prints("\nmalloc=4194304 0x1000\n"));
  CHECK_THAT(outcome.out, HasLines(R"(Heap summary for capabilities 0x0000000C:
  At 0x len 4194304 free # allocated # min_free #
    largest_free_block # alloc_blocks # free_blocks # total_blocks #
  Totals:
    free # allocated # min_free # largest_free_block #
)"));
}

TEST_CASE("A limit as small as a chip's RAM can be filled with blocks of many sizes") {
  CHECK_THAT(Firmware({"chip_sized_heap"}).Level(EveryLevel()).Options("heap_limit=300K").Run(),
             ExitsWith(0));
}

TEST_CASE("A walk and a dump show live and free blocks") {
  const Outcome outcome = Firmware({"walk"}).Level(EveryLevel()).Run();
  CHECK_THAT(outcome,
             SucceedsSilently() && Prints("Showing data for heap: 0x") && Prints("Free: Yes \n") &&
                 Prints("\nBlock " + outcome.Address() + " data, size: 48 bytes, Free: No \n"));
}

TEST_CASE("An integrity check gives the CORRUPT HEAP lines") {
  const auto [level, offset, state, what, words] =
      GENERATE(table<std::string, std::string, std::string, std::string, std::string>({
          {"light", "-4", "live", "Bad head", "0xabba1234 got 0xabba4234"},
          {"light", "24", "live", "Bad tail", "0xbaad5678 got 0xba425678"},
          {"comprehensive", "-4", "live", "Bad head", "0xabba1234 got 0xabba4234"},
          {"comprehensive", "8", "freed", "Invalid data", "0xfefefefe got 0xfefe42fe"},
          {"fence", "24", "live", "Bad tail", "0xbaad5678 got 0xba425678"},
      }));
  const Outcome outcome =
      Firmware({"corrupt", offset, state}).Level(level).Options("report_format=esp").Run();
  CHECK_THAT(outcome, ExitsWith(0));
  CHECK_THAT(outcome.err, Catch::StartsWith("loud\nCORRUPT HEAP: " + what + " at " +
                                            outcome.Address() + ". Expected " + words + "\n"));
}

TEST_CASE("Other damage gets a CORRUPT HEAP line too") {
  const Outcome outcome = Firmware({"double_free"}).Options("report_format=esp").Run();
  CHECK_THAT(outcome, AbortsWith("double-free") &&
                          Says("CORRUPT HEAP: double-free detected at " + outcome.Address()));
}

TEST_CASE("esp_set_watchpoint stops the access that it is set for") {
  CHECK_THAT(Firmware({"watch", "load"}).Run(), Reports("watchpoint") && Says("a read"));
  CHECK_THAT(Firmware({"watch", "store"}).Run(), Reports("watchpoint") && Says("a write"));
}

}  // namespace
}  // namespace safealloc::testing
