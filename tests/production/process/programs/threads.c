// Threads that come and go, crowd one CPU, or never appear.
#include <dirent.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>

#include "tests/production/process/programs/workload.h"

static pthread_key_t key;

// The value counts the rounds of destructors that are left before the one that allocates.
static void AllocateWhileEnding(void* rounds) {
  if ((size_t)rounds > 1) {
    pthread_setspecific(key, (void*)((size_t)rounds - 1));
    return;
  }
  for (size_t i = 0; i < 12; ++i) free(Filled(100 + 300 * (i % 3), 1));
}

static void* LiveBriefly(void* number) {
  const size_t n = (size_t)number;
  if (n % 3 != 0) {
    for (size_t i = 0; i < 12; ++i) free(Filled(16 + 200 * (i % 4), 1));
  }
  if (n % 2 == 0) pthread_setspecific(key, (void*)(1 + n / 2 % PTHREAD_DESTRUCTOR_ITERATIONS));
  return NULL;
}

static void RunShortThreads(size_t count) {
  enum { kAtOnce = 4 };
  for (size_t n = 0; n < count; n += kAtOnce) {
    pthread_t threads[kAtOnce];
    for (size_t i = 0; i < kAtOnce; ++i) threads[i] = StartThread(LiveBriefly, n + i);
    for (size_t i = 0; i < kAtOnce; ++i) Join(threads[i]);
  }
}

// Argument: the number of threads.
SCENARIO(short_lived) {
  EXPECT(pthread_key_create(&key, AllocateWhileEnding) == 0);
  RunShortThreads(1000);
  const size_t settled = ResidentBytes();
  RunShortThreads(NumberArgument(0));
  EXPECT_BELOW(ResidentBytes() - settled, 4 * MIB);
  EXPECT(safealloc_check_heap() == 0);
}

static pthread_barrier_t barrier;

static void* EndUnnoticed(void* unused) {
  pthread_setspecific(key, (void*)PTHREAD_DESTRUCTOR_ITERATIONS);
  return NULL;
}

// Threads take turns on many stacks, and each first allocates in its last round of destructors.
SCENARIO(on_many_stacks) {
  enum { kStacks = 300, kRounds = 3, kStackSize = 256 << 10 };
  EXPECT(pthread_key_create(&key, AllocateWhileEnding) == 0);
  char* stacks = valloc(kStacks * kStackSize);
  for (size_t n = 0; n < kRounds * kStacks; ++n) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stacks + n % kStacks * kStackSize, kStackSize);
    pthread_t thread;
    EXPECT(pthread_create(&thread, &attributes, EndUnnoticed, NULL) == 0);
    Join(thread);
  }
  EXPECT_BELOW(safealloc_get_thread_info(NULL, 0, sizeof(safealloc_thread_info)), kStacks + 2);
}

static void* ChurnInCrowd(void* seed) {
  pthread_barrier_wait(&barrier);
  Churn((size_t)seed, NumberArgument(0));
  return NULL;
}

// Argument: each thread's steps.
SCENARIO(on_one_cpu) {
  enum { kThreads = 64 };
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  EXPECT(sched_setaffinity(0, sizeof one, &one) == 0);
  pthread_barrier_init(&barrier, NULL, kThreads);
  pthread_t threads[kThreads];
  for (size_t i = 0; i < kThreads; ++i) threads[i] = StartThread(ChurnInCrowd, i);
  for (size_t i = 0; i < kThreads; ++i) Join(threads[i]);
}

enum { kSleepers = 400, kSleeperSizes = 10 };

static void* FreeAndSleep(void* unused) {
  for (size_t size = 64; size < 64 << kSleeperSizes; size *= 2) {
    void* list = NULL;
    for (size_t i = 0; i < 4 + 4 * KIB / size; ++i) list = Prepend(malloc(size), list);
    FreeList(list);
  }
  pthread_barrier_wait(&barrier);
  pause();
  return NULL;
}

static size_t MostBlocksOfAnotherThread(void) {
  static safealloc_thread_info threads[kSleepers + 1];
  const size_t count = safealloc_get_thread_info(threads, kSleepers + 1, sizeof *threads);
  EXPECT(count == kSleepers + 1);
  size_t most = 0;
  for (size_t i = 0; i < count; ++i) {
    const int is_other = threads[i].thread_id != (uint32_t)gettid();
    if (is_other && threads[i].cached.blocks > most) most = threads[i].cached.blocks;
  }
  return most;
}

// Argument: the budget of the caches.
SCENARIO(sleepers) {
  pthread_barrier_init(&barrier, NULL, kSleepers + 1);
  for (size_t i = 0; i < kSleepers; ++i) StartThread(FreeAndSleep, 0);
  pthread_barrier_wait(&barrier);
  const size_t cached = HeapInfo().free_in_thread_caches.bytes;
  EXPECT(cached > 0);
  EXPECT_BELOW(cached, NumberArgument(0) + 1);
  // Work on this thread reclaims all but one block of each size from the others.
  for (int i = 0; i < 200 && MostBlocksOfAnotherThread() > kSleeperSizes; ++i) {
    free(malloc(100 * KIB));
    usleep(100000);
  }
  EXPECT_BELOW(MostBlocksOfAnotherThread(), kSleeperSizes + 1);
}

SCENARIO(footprint) {
  Churn(1, 2000);
  free(Filled(8 * MIB, 1));
  size_t descriptors = 0;
  DIR* folder = opendir("/proc/self/fd");
  while (readdir(folder) != NULL) ++descriptors;
  stack_t signal_stack;
  sigaltstack(NULL, &signal_stack);
  PrintNumber("threads", StatusFigure("Threads:", 10));
  PrintNumber("descriptors", descriptors);
  PrintNumber("blocked", StatusFigure("SigBlk:", 16));
  PrintNumber("signal_stack", signal_stack.ss_size);
  size_t handled = StatusFigure("SigCgt:", 16);
  if (scenario_argument_count > 0) handled &= ~(1U << (SIGSEGV - 1) | 1U << (SIGBUS - 1));
  PrintNumber("handled", handled);
}

static void SayExited(void) { PrintValue("exit", "ran"); }

static void* OutliveMain(void* unused) {
  usleep(400000);
  PrintNumber("threads", StatusFigure("Threads:", 10));
  return NULL;
}

// The process ends with its last thread of its own. With an argument, all this is in a child.
SCENARIO(main_thread_exits) {
  const pid_t child = scenario_argument_count > 0 ? fork() : 0;
  if (child != 0) return ExpectSuccessOf(child);
  atexit(SayExited);
  StartThread(OutliveMain, 0);
  pthread_exit(NULL);
}
