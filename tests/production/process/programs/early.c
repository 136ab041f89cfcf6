// Allocation before the library's constructor, and from inside the functions that it might call.
#include <malloc.h>
#include <sys/syscall.h>
#include <time.h>

#include "tests/production/process/programs/workload.h"

static void* early_block;
static int exit_calls;

static void CountExitCall(void) { free(Filled((size_t)++exit_calls, 1)); }

static void SayExitCalls(void) { PrintNumber("exit_calls", (size_t)exit_calls); }

static void BeforeLibc(int argc, char** argv, char** environment) {
  if (argc > 2 && strcmp(argv[2], "preinit") == 0) early_block = malloc(20);
  if (argc > 2 && strcmp(argv[2], "atexit") == 0) {
    atexit(SayExitCalls);
    // Past the 32nd, libc calls calloc with its lock held.
    for (int i = 0; i < 100; ++i) atexit(CountExitCall);
  }
}
__attribute__((section(".preinit_array"), used)) static void* const kFirst = BeforeLibc;

__attribute__((constructor(101))) static void EarlyConstructor(void) {
  if (early_block == NULL) early_block = malloc(20);
}

// As libfaketime's, which allocates when it is first called.
int clock_gettime(clockid_t clock, struct timespec* time) {
  free(Filled(100 * KIB, 1));
  return (int)syscall(SYS_clock_gettime, clock, time);
}

// The argument of each says what comes first: "preinit", "atexit" or "constructor".
SCENARIO(correct) {
  PrintNumber("first_byte", Peek(early_block, 0));
  Churn(1, 100);
  free(realloc(early_block, 1000));
}

SCENARIO(overflow) {
  Poke(Announce(early_block), 20, 0);
  free(early_block);
}
