// Calls malloc and free on a warm thread cache. Callgrind counts the instructions of the calls
// that CountedMallocs and CountedFrees make.

#include "benchmarks/support.h"

enum { kWarmUpRounds = 1000, kCountedRounds = 1000, kBlocks = 16, kSizeStep = 24 };

static void* blocks[kBlocks];

static inline __attribute__((always_inline)) void Mallocs(void) {
  for (size_t i = 0; i < kBlocks; ++i) blocks[i] = malloc((i + 1) * kSizeStep);
}

static inline __attribute__((always_inline)) void Frees(void) {
  for (size_t i = 0; i < kBlocks; ++i) free(blocks[i]);
}

static __attribute__((noinline)) void CountedMallocs(void) { Mallocs(); }
static __attribute__((noinline)) void CountedFrees(void) { Frees(); }

int main(void) {
  for (int round = 0; round < kWarmUpRounds; ++round) {
    Mallocs();
    Frees();
  }
  for (int round = 0; round < kCountedRounds; ++round) {
    CountedMallocs();
    CountedFrees();
  }
  return 0;
}
