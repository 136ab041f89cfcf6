#include "cli/report/error_log.h"
#include "tests/fuzz/fuzz_input.h"
#include "tests/fuzz/fuzz_report.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  safealloc::testing::FuzzInput input(data, size);
  safealloc::ReadErrorLog(input.lines, [](const safealloc::LoggedError& error) {
    safealloc::testing::Require(!error.kind.empty());
  });
  safealloc::testing::Require(safealloc::testing::IsReportedSafely(input.stream.str()));
  return 0;
}
