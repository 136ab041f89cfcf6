// One thread replaces blocks of mixed small sizes in random order.

#include <inttypes.h>

#include "benchmarks/support.h"

enum { kLiveBlocks = 20000, kSteps = 7000000 };

int main(void) {
  static unsigned char* blocks[kLiveBlocks];
  uint64_t random = 1;
  printf("%" PRIu64 "\n", ReplaceBlocks(blocks, kLiveBlocks, kSteps, &random));
  return 0;
}
