// Generations of short-lived threads, each of which inherits and replaces its forerunner's blocks.

#include <inttypes.h>

#include "benchmarks/support.h"

enum { kThreads = 4, kGenerations = 60, kLiveBlocks = 2000, kStepsPerThread = 20000 };

struct Estate {
  unsigned char* blocks[kLiveBlocks];
  uint64_t seed;
  uint64_t checksum;
};

static void* Inherit(void* argument) {
  struct Estate* estate = argument;
  uint64_t random = estate->seed;
  estate->checksum += ReplaceBlocks(estate->blocks, kLiveBlocks, kStepsPerThread, &random);
  return NULL;
}

int main(void) {
  static struct Estate estates[kThreads];
  uint64_t seed = 0;
  for (int generation = 0; generation < kGenerations; ++generation) {
    pthread_t threads[kThreads];
    for (int i = 0; i < kThreads; ++i) {
      estates[i].seed = ++seed;
      threads[i] = StartThread(Inherit, &estates[i]);
    }
    for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
  }
  for (int i = 0; i < kThreads; ++i) printf("%" PRIu64 "\n", estates[i].checksum);
  return 0;
}
