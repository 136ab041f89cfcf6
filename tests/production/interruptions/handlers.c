// Fork handlers that start the first thread, and signal handlers that call exit.
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>

#include "tests/support/scenario.h"

enum { kBlocks = 64, kPatienceSeconds = 30 };

static size_t SizeOf(size_t step) {
  return step % 5 == 0 ? 300000 + step % 999 : 1 + step * 97 % 9000;
}

static void* UseStreamsAndHeap(void* unused) {
  for (size_t i = 0; i < kBlocks; ++i) free(Opaque(malloc(SizeOf(i))));
  FILE* stream = fopen("/dev/null", "w");
  EXPECT(stream != NULL && fflush(NULL) == 0 && fclose(stream) == 0);
  return NULL;
}

static void RunThread(void) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, UseStreamsAndHeap, NULL) == 0);
  EXPECT(pthread_join(thread, NULL) == 0);
}

static void* AllocateForEver(void* unused) {
  for (size_t i = 0;; i += 5) free(Opaque(malloc(SizeOf(i))));
  return NULL;
}

static void LeaveThreadRunning(void) {
  static int started;
  pthread_t thread;
  if (!started++) EXPECT(pthread_create(&thread, NULL, AllocateForEver, NULL) == 0);
  usleep(1000);
}

static void AddHandler(const char* kind) {
  void (*before)(void) = strcmp(kind, "lasting") == 0 ? LeaveThreadRunning : NULL;
  EXPECT(pthread_atfork(strcmp(kind, "before") == 0 ? RunThread : before,
                        strcmp(kind, "parent") == 0 ? RunThread : NULL,
                        strcmp(kind, "child") == 0 ? RunThread : NULL) == 0);
}

static void AddHandlerEarly(int argc, char** argv, char** environment) {
  if (argc == 4 && strcmp(argv[3], "early") == 0) AddHandler(argv[2]);
}
__attribute__((section(".preinit_array"), used)) static void* const kEarly = AddHandlerEarly;

// Arguments: the handler that starts a thread, and whether it is registered early or late.
SCENARIO(first_thread_in_fork) {
  alarm(kPatienceSeconds);
  if (strcmp(TextArgument(1), "late") == 0) AddHandler(TextArgument(0));
  for (int round = 0; round < 2; ++round) {
    if (fork() == 0) {
      alarm(kPatienceSeconds);
      RunThread();
      _exit(0);
    }
    int status = 0;
    EXPECT(wait(&status) > 0 && status == 0);
    RunThread();
  }
}

static void Exit(int signal) { exit(0); }  // NOLINT(bugprone-signal-handler)

static void* kept[kBlocks];

// As destructors do.
static void CleanUp(void) {
  for (size_t i = 0; i < kBlocks; ++i) {
    char* block = realloc(kept[i], 2 * SizeOf(i));
    EXPECT(block != NULL && block[SizeOf(i) - 1] == 'k');
    EXPECT(malloc_usable_size(block) >= 2 * SizeOf(i));
    free(block);
    block = calloc(1, SizeOf(i));
    EXPECT(block != NULL && block[SizeOf(i) - 1] == 0);
    free(block);
  }
}

static void AllocateUntilSignal(int microseconds) {
  static void* volatile blocks[kBlocks];
  for (size_t i = 0; i < kBlocks; ++i) kept[i] = memset(malloc(SizeOf(i)), 'k', SizeOf(i));
  EXPECT(atexit(CleanUp) == 0 && signal(SIGUSR1, Exit) != SIG_ERR);
  timer_t timer;
  EXPECT(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGUSR1}, &timer) == 0);
  timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1000L * microseconds}, NULL);
  for (size_t i = 0;; ++i) {
    void* volatile* place = &blocks[i * 7 % kBlocks];
    if (i % 3 == 0) {
      *place = realloc(*place, SizeOf(i));
    } else {
      free(*place);
      *place = i % 3 == 1 ? malloc(SizeOf(i)) : memalign(64, SizeOf(i));
    }
    if (i % 16 == 0) OpaqueSize(mallinfo2().uordblks);
  }
}

// Argument: how many children to try, each with a signal at another moment.
SCENARIO(exit_at_any_moment) {
  for (size_t round = 0; round < NumberArgument(0); ++round) {
    if (fork() == 0) {
      alarm(kPatienceSeconds);
      if (round % 2 != 0) RunThread();
      AllocateUntilSignal(200 + 61 * (int)round);
    }
    int status = 0;
    EXPECT(wait(&status) > 0 && status == 0);
  }
}

// A fault in the copy is a signal that is sure to come inside realloc.
SCENARIO(exit_inside_realloc) {
  const size_t page = (size_t)getpagesize();
  kept[0] = aligned_alloc(page, page);
  EXPECT(signal(SIGSEGV, Exit) != SIG_ERR && mprotect(kept[0], page, PROT_NONE) == 0);
  kept[0] = realloc(kept[0], 8 * page);
  EXPECT(!"a fault");
}

SCENARIO(exit_outside_allocator) {
  Announce(malloc(40));  // NOLINT(clang-analyzer-unix.Malloc)
  EXPECT(signal(SIGUSR1, Exit) != SIG_ERR);
  raise(SIGUSR1);
}
