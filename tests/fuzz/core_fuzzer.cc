#include <algorithm>
#include <cstdlib>
#include <random>

#include "tests/fuzz/core_check.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

// Mostly changes a few bytes in place: an insertion shifts every address in the file.
extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned seed) {
  constexpr size_t kWindow = 16;
  std::minstd_rand random(seed);
  if (size < kWindow || random() % 16 == 0) return LLVMFuzzerMutate(data, size, max_size);
  size_t position = random() % size;
  // The headers and the notes come first.
  if (random() % 4 == 0) position %= 4096;
  position = safealloc::testing::NextNonZero({data, size}, position);
  LLVMFuzzerMutate(data + std::min(position & ~size_t{7}, size - kWindow), kWindow, kWindow);
  return size;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (!safealloc::testing::IsPlainAnswer(safealloc::testing::InspectBytes({data, size}).text)) {
    std::abort();
  }
  return 0;
}
