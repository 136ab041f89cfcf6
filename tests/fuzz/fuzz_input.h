// What the fuzzers of text formats share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <sstream>
#include <string>

#include "cli/common/line_reader.h"

namespace safealloc::testing {

// A fuzzer's bytes, as a file to read.
struct FuzzInput {
  FuzzInput(const uint8_t* data, size_t size) : stream(std::string(data, data + size)) {}

  std::istringstream stream;
  LineReader lines{stream};
};

inline void Require(bool condition) {
  if (!condition) std::abort();
}

}  // namespace safealloc::testing
