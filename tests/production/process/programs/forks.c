// fork, from wherever a program may call it.
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/sysinfo.h>
#include <sys/time.h>

#include "tests/production/process/programs/workload.h"

static sem_t bursts;
static atomic_int stopping;

// Works in bursts that start just before each fork, so that no time goes on work between forks.
static void* Work(void* seed) {
  for (size_t burst = 0; sem_wait(&bursts) == 0 && !stopping; ++burst) {
    Churn((size_t)seed << 32 | burst, 100);
  }
  return NULL;
}

// Holds libc's locks on streams while it allocates.
static void* UseStreams(void* unused) {
  while (sem_wait(&bursts) == 0 && !stopping) {
    FILE* stream = fopen("/dev/null", "w");
    EXPECT(stream != NULL && fputs("text", stream) >= 0 && fflush(NULL) == 0);
    fclose(stream);
  }
  return NULL;
}

static void* ChurnBriefly(void* seed) {
  Churn((size_t)seed, 10);
  return NULL;
}

static void ForkAndAllocate(size_t seed) {
  const pid_t child = fork();
  if (child == 0) {
    Churn(seed, 10);
    Join(StartThread(ChurnBriefly, seed));
    _exit(seed % 50 == 0 && malloc_trim(0) >= 0 && safealloc_check_heap() != 0);
  }
  ExpectSuccessOf(child);
}

static void ForkBesideThreads(size_t forks) {
  enum { kThreads = 10 };
  pthread_t threads[kThreads];
  sem_init(&bursts, 0, 0);
  for (size_t i = 0; i < kThreads; ++i) threads[i] = StartThread(i < 8 ? Work : UseStreams, i);
  for (size_t round = 0; round <= forks; ++round) {
    stopping = round == forks;
    for (size_t i = 0; i < kThreads; ++i) sem_post(&bursts);
    if (round < forks) ForkAndAllocate(round);
  }
  for (size_t i = 0; i < kThreads; ++i) Join(threads[i]);
  EXPECT(safealloc_check_heap() == 0);
}

// Argument: the number of forks.
SCENARIO(beside_threads) { ForkBesideThreads(NumberArgument(0)); }

static size_t handler_calls;

static void AllocateInHandler(void) {
  Churn(++handler_calls, 40);
  free(Filled(200 * KIB, 1));
}

static void AddHandlers(void) {
  EXPECT(pthread_atfork(AllocateInHandler, AllocateInHandler, AllocateInHandler) == 0);
}

static void AddHandlersFirst(int argc, char** argv, char** environment) {
  if (argc > 1 && strcmp(argv[1], "handlers_allocate") == 0) AddHandlers();
}
__attribute__((section(".preinit_array"), used)) static void* const kFirst = AddHandlersFirst;

// One set of handlers is registered before the library has started, and one after.
SCENARIO(handlers_allocate) {
  AddHandlers();
  ForkAndAllocate(0);
  ForkBesideThreads(10);
  EXPECT(handler_calls == 11 * 4);
}

static void Handle(int signal, void (*handler)(int)) {
  EXPECT(sigaction(signal, &(struct sigaction){.sa_handler = handler}, NULL) == 0);
}

static volatile sig_atomic_t forks_in_handler;

static void ArmTimer(void) {
  setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 300}, NULL);
}

static void ForkInHandler(int signal) {
  const pid_t child = fork();
  if (child == 0) _exit(0);
  ExpectSuccessOf(child);
  if (++forks_in_handler < 100) ArmTimer();
}

// glibc allows this in a program with one thread, even when the signal interrupts malloc.
SCENARIO(in_signal_handler) {
  Handle(SIGALRM, ForkInHandler);
  ArmTimer();
  while (forks_in_handler < 100) {
    void* list = NULL;
    for (int i = 0; i < 20; ++i) list = Prepend(malloc(i % 2 == 0 ? 70000 : 30000), list);
    FreeList(list);
  }
}

// Arguments: the size of the blocks, and how much of each stays to keep the free ranges apart.
SCENARIO(after_freeing_more_than_ram) {
  struct sysinfo machine;
  EXPECT(sysinfo(&machine) == 0);
  const size_t size = NumberArgument(0);
  const size_t count = (machine.totalram + machine.totalswap) * machine.mem_unit / size * 5 / 4 + 1;
  void** blocks = Filled(count * sizeof *blocks, 0);
  for (size_t i = 0; i < count; ++i) EXPECT((blocks[i] = malloc(size)) != NULL);
  for (size_t i = 0; i < count; ++i) blocks[i] = realloc(blocks[i], NumberArgument(1));
  ForkAndAllocate(1);
  // Where the mappings happen to be cut, the kernel would have let more through.
  EXPECT_BELOW(MappedBytes(), 3 * GIB);
}

static void AllocateAndFork(int signal) {
  Churn(1, 200);
  ForkAndAllocate(1);
  PrintValue("handler", "finished");
  _exit(42);
}

// Argument: where the mistake comes to light. Some of these places hold locks.
SCENARIO(crash_handler) {
  enum { kCount = 3000 };
  static void* blocks[kCount];
  Handle(SIGABRT, AllocateAndFork);
  Join(StartThread(ChurnBriefly, 0));
  for (size_t i = 0; i < kCount; ++i) blocks[i] = Filled(48, 1);
  void* victim = Announce(blocks[kCount - 1]);
  free(victim);
  if (strcmp(TextArgument(0), "free") == 0) free(Opaque(victim));
  memset(Opaque(victim), 0x41, 48);
  if (strcmp(TextArgument(0), "malloc") == 0) Opaque(malloc(48));
  for (size_t i = 0; i < kCount - 1; ++i) free(blocks[i]);
  malloc_trim(0);
}
