// soak SECONDS [check]: a seeded load with threads, forks and shifting sizes, spread over SECONDS.
// Prints its RSS in KiB, one sample a line. With `check` it ends with safealloc_check_heap().
//
// The load is twelve cycles of five phases. Each phase has its own range of sizes and new threads,
// which inherit the last phase's blocks and replace them at random. A few blocks outlive each phase
// and pin memory in sizes that are no longer asked for.

#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "benchmarks/library_checks.h"
#include "benchmarks/support.h"

enum {
  kCycles = 12,
  kPhasesPerCycle = 5,
  kTicksPerPhase = 100,
  kTicks = kCycles * kPhasesPerCycle * kTicksPerPhase,
  kTicksPerSample = 10,
  kThreads = 4,
  kMaxBlocksPerThread = 1 << 18,
  // A tick frees one block in this many, so about 2% of the blocks survive a phase.
  kLifetimeInTicks = 25,
};

struct Phase {
  size_t least_size;
  size_t size_spread;
  size_t bytes_per_thread;
};

static const struct Phase kPhases[kPhasesPerCycle] = {
    {16, 240, 12 << 20}, {4 << 10, 28 << 10, 32 << 20},   {256, 1792, 24 << 20},
    {64, 448, 4 << 20},  {64 << 10, 448 << 10, 32 << 20},
};

// Each block starts with its own size.
struct Estate {
  size_t* blocks[kMaxBlocksPerThread];
  size_t count;
  size_t bytes;
  uint64_t random;
};

static uint64_t start_time;
static uint64_t tick_length;
static size_t phase_number;

static void AwaitTick(size_t tick) {
  const uint64_t due = start_time + (((phase_number * kTicksPerPhase) + tick) * tick_length);
  const struct timespec time = {(time_t)(due / 1000000000), (long)(due % 1000000000)};
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static void FreeRandomBlock(struct Estate* estate) {
  size_t** slot = &estate->blocks[RandomBelow(&estate->random, estate->count)];
  size_t* block = *slot;
  const size_t size = *block;
  Require(((unsigned char*)block)[size - 1] == (unsigned char)size, "a block to keep its bytes");
  estate->bytes -= size;
  *slot = estate->blocks[--estate->count];
  free(block);
}

static void AddBlock(struct Estate* estate, const struct Phase* phase) {
  const size_t size = phase->least_size + RandomBelow(&estate->random, phase->size_spread);
  size_t* block = Allocate(size);
  memset(block, (unsigned char)size, size);
  *block = size;
  estate->blocks[estate->count++] = block;
  estate->bytes += size;
}

static void* RunPhase(void* argument) {
  struct Estate* estate = argument;
  const struct Phase* phase = &kPhases[phase_number % kPhasesPerCycle];
  for (size_t tick = 0; tick < kTicksPerPhase; ++tick) {
    AwaitTick(tick);
    for (size_t n = estate->count / kLifetimeInTicks; n > 0; --n) FreeRandomBlock(estate);
    while (estate->bytes < phase->bytes_per_thread && estate->count < kMaxBlocksPerThread) {
      AddBlock(estate, phase);
    }
  }
  return NULL;
}

// Forks on a tick, which is when the other threads allocate.
static void ForkAndAllocate(void) {
  const pid_t child = fork();
  Require(child >= 0, "fork to succeed");
  if (child == 0) {
    static unsigned char* blocks[100];
    uint64_t random = phase_number;
    ReplaceBlocks(blocks, sizeof blocks / sizeof *blocks, 1000, &random);
    _exit(EXIT_SUCCESS);
  }
  int status = 0;
  Require(waitpid(child, &status, 0) == child && status == 0, "a forked child to allocate");
}

static void PrintRss(void) {
  char line[256];
  FILE* status = fopen("/proc/self/status", "r");
  Require(status != NULL, "/proc/self/status to open");
  while (fgets(line, sizeof line, status) != NULL) {
    if (strncmp(line, "VmRSS:", 6) == 0) printf("%lu\n", strtoul(line + 6, NULL, 10));
  }
  fclose(status);
}

int main(int argc, char** argv) {
  Require(argc == 2 || (argc == 3 && strcmp(argv[2], "check") == 0), "SECONDS [check]");
  tick_length = ParseCount(argv[1]) * 1000000000 / kTicks;
  start_time = Nanoseconds();

  static struct Estate estates[kThreads];
  for (size_t i = 0; i < kThreads; ++i) estates[i].random = i;
  for (; phase_number < kTicks / kTicksPerPhase; ++phase_number) {
    pthread_t threads[kThreads];
    for (size_t i = 0; i < kThreads; ++i) threads[i] = StartThread(RunPhase, &estates[i]);
    for (size_t tick = 0; tick < kTicksPerPhase; tick += kTicksPerSample) {
      AwaitTick(tick);
      if (tick == kTicksPerPhase / 2) ForkAndAllocate();
      PrintRss();
    }
    for (size_t i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
  }
  if (argc == 3) RequireCleanCheck("safealloc_check_heap");
  return 0;
}
