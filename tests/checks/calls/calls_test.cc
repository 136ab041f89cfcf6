#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kEveryFunction = "tests/checks/calls/every_function";

Program Calls(std::vector<std::string> arguments, const std::string& level = "comprehensive",
              const std::string& options = "check_calls") {
  return Scenario("tests/checks/calls/calls", std::move(arguments))
      .Level(level)
      .Options("symbolize=off " + options);
}

TEST_CASE("Each checked function is silent on blocks that just fit") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  CHECK_THAT(Scenario(kEveryFunction, {"correct"})
                 .Level(level)
                 .Options("check_calls redirect_libc=0 fence_align=1")
                 .Run(),
             SucceedsSilently() && Prints("\nmemcpy 0x"));
}

TEST_CASE("Each checked function is reported on blocks that are one character short") {
  const std::string level = GENERATE("light", "comprehensive");
  const Outcome outcome = Scenario(kEveryFunction, {"one_short"})
                              .Level(level)
                              .Options(
                                  "check_calls redirect_libc=0 check_at_exit=0 on_error=continue "
                                  "symbolize=off report_format=json")
                              .Run();
  REQUIRE_THAT(outcome, ExitsWith(0));
  std::string reported;
  std::istringstream log(outcome.err);
  for (std::string line; std::getline(log, line);) {
    const auto report = nlohmann::json::parse(line);
    reported += report.value("call", "") + ' ' + report.value("address", "") +
                (report["kind"] == "heap-overflow" ? "\n" : " of another kind\n");
  }
  CHECK(std::ranges::count(reported, '\n') > 400);
  CHECK(reported == outcome.out);
}

TEST_CASE("Calls that only look like mistakes are silent") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  CHECK_THAT(Calls({"look_alikes"}, level).Run(), SucceedsSilently());
  CHECK_THAT(Calls({"copy_in_handlers"}, level).Run(), SucceedsSilently());
}

TEST_CASE("A range is judged by its block, whatever the block's size") {
  const std::string level = GENERATE("light", "comprehensive", "fence");
  const size_t size = GENERATE(10, 5000, 700'001);
  const auto copy = [&](const std::string& offset, size_t count) {
    return Calls({"copy_from", std::to_string(size), offset, std::to_string(count)}, level).Run();
  };
  CHECK_THAT(copy("0", size), SucceedsSilently());
  CHECK_THAT(copy(std::to_string(size - 2), 3), AbortsWith("heap-overflow"));
  CHECK_THAT(copy(std::to_string(size), 1), AbortsWith("heap-overflow"));
  CHECK_THAT(copy("-1", 4), AbortsWith("heap-underflow"));
}

TEST_CASE("Each level checks calls to the precision that it has") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  CHECK_THAT(Calls({"copy_from_freed", "40"}, level).Run(), AbortsWith("use-after-free"));
  CHECK_THAT(Calls({"copy_from_freed", "900000"}, level).Run(), Says("use-after-free: memcpy"));
  for (const char* options : {"check_calls", "check_calls profile=heap profile_sample=1"}) {
    CHECK_THAT(Calls({"copy_past_usable_size", "20"}, level, options).Run(),
               AbortsWith("heap-overflow") && Prints("usable=written"));
  }
}

TEST_CASE("A report names the call, the argument and the range") {
  const Outcome outcome = Calls({"copy_from", "10", "0", "12"}).Run();
  CHECK_THAT(outcome, Says("heap-overflow: memcpy reads 12 bytes at " + outcome.Address() +
                           " (argument 2), of which 2 are past the end of a live 10-byte block") &&
                          Says("Found in memcpy by thread") && Says("Allocated by thread"));
  const auto report = nlohmann::json::parse(
      Calls({"copy_from", "10", "0", "12"}, "comprehensive", "report_format=json").Run().err);
  CHECK(report["access"] == "read");
  CHECK(report["access_size"] == 12);
  CHECK(report["argument"] == 2);
}

TEST_CASE("A stack that passes through a wrapper shows none of its inner frames") {
  const auto run = [](const std::string& function) {
    return Calls({"overflow_block_of_libc", function}, "comprehensive", "symbolize").Run();
  };
  CHECK_THAT(run("getline"), AbortsWith("heap-overflow") && !Says("safealloc::") && Says(" main "));
  CHECK_THAT(run("asprintf"), !Says("safealloc::") && Says(" in checked_asprintf "));
}

TEST_CASE("A write is stopped before it does damage") {
  CHECK_THAT(Calls({"overflow_is_stopped"}).Run(), AbortsWith("heap-overflow") &&
                                                       Says("sprintf writes 15 bytes") &&
                                                       Prints("guard=intact"));
}

TEST_CASE("Freed memory is found among a call's arguments") {
  const std::string level = GENERATE("comprehensive", "fence");
  CHECK_THAT(Calls({"print_freed"}, level).Run(),
             AbortsWith("use-after-free") && Says("(argument 5)") && Says("Freed by thread"));
  for (const char* scenario : {"count_into_freed", "print_to_closed_stream", "read_into_freed"}) {
    CHECK_THAT(Calls({scenario}, level).Run(), AbortsWith("use-after-free"));
  }
}

TEST_CASE("Overlapping arguments are reported, in the heap or outside it") {
  const std::string function = GENERATE("memcpy", "strcpy", "strncpy", "wmemcpy");
  for (const char* in_heap : {"0", "1"}) {
    CHECK_THAT(Calls({"overlap", function, in_heap}).Run(),
               AbortsWith("overlap") && Says("overlap: " + function));
  }
}

TEST_CASE("A call is seen by whatever route it comes") {
  const std::string route = GENERATE("constant", "variable", "dlsym", "plugin", "thread");
  CHECK_THAT(
      Calls({"through_" + route, DataPath("tests/checks/calls/plugin.so")}, "comprehensive", "")
          .Run(),
      AbortsWith("heap-overflow"));
}

TEST_CASE("While calls are not checked, memcpy is libc's own") {
  const auto owner = [](const std::string& level, const std::string& options) {
    return Calls({"name_owner_of_memcpy"}, level, options).Run().Value("owner");
  };
  CHECK(owner("basic", "") == "libc.so.6");
  CHECK(owner("light", "") == "libc.so.6");
  CHECK(owner("fence", "check_calls=0") == "libc.so.6");
  CHECK(owner("comprehensive", "").starts_with("libsafealloc"));
}

TEST_CASE("A static link says that it cannot check calls, if it is asked to") {
  Program program({DataPath("tests/checks/calls/calls_static"), "copy_from", "10", "0", "12"});
  CHECK_THAT(program.Level("comprehensive").Run(), SucceedsSilently());
  CHECK(program.Options("check_calls").Run().err ==
        "safealloc: check_calls is not available when the library is linked statically\n");
}

TEST_CASE("A read is judged by what arrives, even when a fence fails it or cuts it short") {
  const std::string level = GENERATE("comprehensive", "fence");
  const std::string input = GENERATE("file", "pipe", "stream");
  for (const int size : {32, 8192}) {
    const auto read = [&](int available) {
      return Calls({"read_offered_more", input, std::to_string(size), std::to_string(available)},
                   level)
          .Run();
    };
    CHECK_THAT(read(size), SucceedsSilently());
    CHECK_THAT(read(size + 8), Reports("heap-overflow"));
  }
}

TEST_CASE("A write that a fence would fail is reported") {
  CHECK_THAT(Calls({"write_from", "0", "33"}, "fence").Run(), AbortsWith("heap-overflow"));
  CHECK_THAT(Calls({"write_from", "-1", "8"}, "fence", "fence_side=before").Run(),
             AbortsWith("heap-underflow"));
}

TEST_CASE("Unwritten bytes are reported as they leave the process") {
  const std::string level = GENERATE("basic", "comprehensive");
  const std::string function = GENERATE("write", "writev", "fwrite", "fprintf");
  CHECK_THAT(Calls({"send_unwritten", function, "8"}, level, "check_uninitialised").Run(),
             AbortsWith("uninitialised-use") && Says(function + " sends 8 bytes"));
  CHECK_THAT(Calls({"send_unwritten", function, "7"}, level, "check_uninitialised").Run(),
             SucceedsSilently());
  CHECK_THAT(Calls({"send_unwritten", function, "8"}, level).Run(), SucceedsSilently());
}

TEST_CASE("From light up, blocks are checked at exit while other threads run") {
  const std::string level = GENERATE("light", "comprehensive");
  for (int run = 0; run < 5; ++run) {
    CHECK_THAT(Calls({"exit_among_threads", "9"}, level, "").Run(), SucceedsSilently());
  }
  CHECK_THAT(Calls({"exit_among_threads", "10"}, level, "").Run(), AbortsWith("heap-overflow"));
  CHECK_THAT(Calls({"exit_among_threads", "10"}, level, "check_at_exit=0").Run(),
             SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
