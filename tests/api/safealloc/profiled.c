// Programs whose heap profiles are known.
#include <pthread.h>
#include <safealloc/safealloc.h>
#include <signal.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

enum { kMiB = 1 << 20 };

__attribute__((noinline)) static void KeepThreeParts(size_t part, size_t size) {
  for (size_t kept = 0; kept < 3 * part; kept += size) Opaque(malloc(size));
}

__attribute__((noinline)) static void KeepOnePart(size_t part, size_t size) {
  for (size_t kept = 0; kept < part; kept += size) Opaque(calloc(1, size));
}

__attribute__((noinline)) static void KeepNothing(size_t bytes, size_t size) {
  for (size_t used = 0; used < bytes; used += size) free(Opaque(malloc(size)));
}

// One part in bytes, then the sizes of the two functions' blocks.
SCENARIO(split) {
  KeepThreeParts(NumberArgument(0), NumberArgument(1));
  KeepNothing(NumberArgument(0), NumberArgument(1));
  KeepOnePart(NumberArgument(0), NumberArgument(2));
}

SCENARIO(at_run_time) {
  void* unseen = malloc(1000);
  EXPECT(!safealloc_profile_is_running() && safealloc_profile_start("run", SIZE_MAX) == -1);
  EXPECT(safealloc_profile_start("run", 1) == 0 && safealloc_profile_is_running());
  void* blocks[] = {malloc(100), malloc(200), malloc(kMiB), aligned_alloc(64, 640)};
  free(unseen);
  EXPECT(safealloc_profile_dump("started") == 0);
  blocks[1] = realloc(blocks[1], 208);
  blocks[2] = realloc(blocks[2], 2 * (size_t)kMiB);
  EXPECT(safealloc_profile_dump("resized") == 0);
  safealloc_profile_stop();
  free(blocks[2]);
  Opaque(malloc(5000));
  EXPECT(!safealloc_profile_is_running() && safealloc_profile_dump(NULL) == 0);
  safealloc_profile_reset();
  free(blocks[0]);
  EXPECT(safealloc_profile_dump("reset") == 0 && safealloc_check_heap() == 0);
  EXPECT(safealloc_profile_dump("no/such/folder") == -1);
}

// As a daemon does, it forks and changes its directory first.
SCENARIO(dump_in_child) {
  if (fork() == 0) {
    EXPECT(mkdir("inner", 0700) == 0 && chdir("inner") == 0);
    EXPECT(safealloc_profile_start(NULL, 1) == 0 && Opaque(malloc(100)) != NULL);
    _exit(safealloc_profile_dump("100%p"));
  }
  int status = 1;
  EXPECT(wait(&status) > 0 && status == 0);
}

SCENARIO(rise_and_fall) {
  void* blocks[10];
  for (size_t i = 0; i < 10; ++i) blocks[i] = Opaque(malloc(kMiB));
  for (size_t i = 1; i < 10; ++i) free(blocks[i]);
}

SCENARIO(slow) {
  for (int i = 0; i < 3; ++i) {
    usleep(40000);
    Opaque(malloc(100));
  }
}

SCENARIO(dump_signal) {
  Opaque(malloc(100));
  raise(SIGRTMAX - 17);
  _exit(0);
}

SCENARIO(toggle_signal) {
  Opaque(malloc(1000));
  raise(SIGRTMAX - 19);
  Opaque(malloc(100));
  raise(SIGRTMAX - 19);
  Opaque(malloc(1000));
}

static void* Churn(void* argument) {
  for (size_t i = 0; i < 4000; ++i) {
    free(realloc(Opaque(malloc(i % 700)), i % 900 + 1));
    if (i % 1000 == 0) kill(getpid(), SIGRTMAX - 17);
  }
  return argument;
}

SCENARIO(threads_and_forks) {
  pthread_t threads[3];
  for (size_t i = 0; i < 3; ++i) EXPECT(pthread_create(&threads[i], NULL, Churn, NULL) == 0);
  for (int i = 0; i < 5; ++i) {
    if (fork() == 0) exit(Opaque(malloc(kMiB)) == NULL);
    int status = 1;
    EXPECT(wait(&status) > 0 && status == 0);
  }
  for (size_t i = 0; i < 3; ++i) EXPECT(pthread_join(threads[i], NULL) == 0);
  EXPECT(safealloc_profile_dump("last") == 0);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
