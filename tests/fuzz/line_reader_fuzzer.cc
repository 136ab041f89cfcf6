#include "tests/fuzz/fuzz_input.h"

using safealloc::testing::FuzzInput;
using safealloc::testing::Require;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzInput input(data, size);
  size_t total = 0;
  while (const auto line = input.lines.Next()) {
    Require(!line->empty() && line->find_first_of("\r\n") == absl::string_view::npos);
    total += line->size();
    input.lines.RejectLine("wanted");
  }
  // Two bytes of UTF-16 become at most three of UTF-8.
  Require(2 * total <= 3 * size);
  return 0;
}
