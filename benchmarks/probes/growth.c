// growth THREADS BLOCKS STEPS: prints the wall time of replacing one block, chosen at random, while
// each thread holds BLOCKS blocks. The threads share the STEPS. Setting up is not timed.

#include "benchmarks/support.h"

enum { kMaxThreads = 64 };

static size_t live_blocks;
static size_t steps_per_thread;
static pthread_barrier_t all_ready;

struct Worker {
  pthread_t thread;
  uint64_t seed;
  uint64_t start;
  uint64_t end;
};

static void* Work(void* argument) {
  struct Worker* worker = argument;
  uint64_t random = worker->seed;
  unsigned char** blocks = (unsigned char**)Allocate(live_blocks * sizeof *blocks);
  for (size_t i = 0; i < live_blocks; ++i) blocks[i] = NewSmallBlock(&random);
  // A first round lets caches reach their size and takes the page faults of growing them.
  ReplaceBlocks(blocks, live_blocks, steps_per_thread / 2, &random);

  pthread_barrier_wait(&all_ready);
  worker->start = Nanoseconds();
  ReplaceBlocks(blocks, live_blocks, steps_per_thread, &random);
  worker->end = Nanoseconds();
  pthread_barrier_wait(&all_ready);
  return (void*)blocks;
}

int main(int argc, char** argv) {
  Require(argc == 4, "THREADS BLOCKS STEPS");
  const size_t count = ParseCount(argv[1]);
  Require(count <= kMaxThreads, "at most 64 threads");
  live_blocks = ParseCount(argv[2]);
  steps_per_thread = ParseCount(argv[3]) / count;

  static struct Worker workers[kMaxThreads];
  pthread_barrier_init(&all_ready, NULL, (unsigned)count);
  for (size_t i = 0; i < count; ++i) {
    workers[i].seed = i;
    workers[i].thread = StartThread(Work, &workers[i]);
  }
  uint64_t start = UINT64_MAX;
  uint64_t end = 0;
  for (size_t i = 0; i < count; ++i) {
    pthread_join(workers[i].thread, NULL);
    if (workers[i].start < start) start = workers[i].start;
    if (workers[i].end > end) end = workers[i].end;
  }
  printf("{\"step_ns\": %.3f}\n", (double)(end - start) / (double)(steps_per_thread * count));
  return 0;
}
