#include "cli/replay/planner.h"
#include "tests/fuzz/fuzz_input.h"
#include "tests/fuzz/plan_check.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  safealloc::testing::FuzzInput input(data, size);
  safealloc::testing::Require(safealloc::testing::IsRunnable(safealloc::PlanTrace(input.lines)));
  return 0;
}
