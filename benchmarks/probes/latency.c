// latency THREADS: times every malloc and free, and prints the 99.9th percentile of each.
//
// Threads allocate and free in bursts of up to a few thousand blocks, so caches fill and drain.

#include "benchmarks/support.h"

enum { kMaxThreads = 64, kCalls = 1280000, kLongestBurst = 2000, kLongestNanoseconds = 100000 };

struct Timings {
  uint32_t of_malloc[kCalls];
  uint32_t of_free[kCalls];
};

static struct Timings timings;
static size_t calls_per_thread;
static pthread_barrier_t all_started;

static void TimeBursts(size_t first_call, uint64_t random) {
  unsigned char* blocks[kLongestBurst];
  const size_t end = first_call + calls_per_thread;
  for (size_t call = first_call; call < end;) {
    size_t burst = 1 + RandomBelow(&random, kLongestBurst);
    if (burst > end - call) burst = end - call;
    for (size_t i = 0; i < burst; ++i) {
      const size_t size = RandomSmallSize(&random);
      const uint64_t start = Nanoseconds();
      blocks[i] = Allocate(size);
      timings.of_malloc[call + i] = (uint32_t)(Nanoseconds() - start);
      blocks[i][0] = 1;
    }
    for (size_t i = 0; i < burst; ++i) {
      const uint64_t start = Nanoseconds();
      free(blocks[i]);
      timings.of_free[call + i] = (uint32_t)(Nanoseconds() - start);
    }
    call += burst;
  }
}

static void* Work(void* argument) {
  const size_t index = *(const size_t*)argument;
  pthread_barrier_wait(&all_started);
  TimeBursts(index * calls_per_thread, index);
  return NULL;
}

static uint32_t TailPercentile(const uint32_t* nanoseconds, size_t count) {
  uint32_t histogram[kLongestNanoseconds + 1] = {0};
  for (size_t i = 0; i < count; ++i) {
    ++histogram[nanoseconds[i] < kLongestNanoseconds ? nanoseconds[i] : kLongestNanoseconds];
  }
  uint32_t percentile = kLongestNanoseconds;
  for (size_t slower = histogram[percentile]; slower <= count / 1000;) {
    slower += histogram[--percentile];
  }
  return percentile;
}

int main(int argc, char** argv) {
  Require(argc == 2, "THREADS");
  const size_t count = ParseCount(argv[1]);
  Require(count <= kMaxThreads, "at most 64 threads");
  calls_per_thread = kCalls / count;
  // Takes the table's page faults before the clock runs.
  for (size_t i = 0; i < kCalls; ++i) timings.of_malloc[i] = timings.of_free[i] = 0;

  pthread_t threads[kMaxThreads];
  size_t indexes[kMaxThreads];
  pthread_barrier_init(&all_started, NULL, (unsigned)count);
  for (size_t i = 0; i < count; ++i) {
    indexes[i] = i;
    threads[i] = StartThread(Work, &indexes[i]);
  }
  for (size_t i = 0; i < count; ++i) pthread_join(threads[i], NULL);

  const size_t calls = calls_per_thread * count;
  printf("{\"malloc_ns\": %u, \"free_ns\": %u}\n", TailPercentile(timings.of_malloc, calls),
         TailPercentile(timings.of_free, calls));
  return 0;
}
