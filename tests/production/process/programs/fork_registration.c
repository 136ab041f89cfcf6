// libc allocates as its list of fork handlers grows, under a lock that fork takes after each
// handler. This program makes a fork reach that point during such an allocation.
#include "tests/production/process/programs/workload.h"

void LockStreams(void) __asm__("_IO_list_lock");
void UnlockStreams(void) __asm__("_IO_list_unlock");
void* LibraryMalloc(size_t size) __asm__("__libc_malloc");

enum { kPause = 100000 };

static __thread volatile int holds_up_fork;
static pthread_barrier_t barrier;

void* malloc(size_t size) {
  if (holds_up_fork) {
    holds_up_fork = 0;
    UnlockStreams();
    usleep(kPause);
  }
  return LibraryMalloc(size);
}

static void* Register(void* unused) {
  LockStreams();
  pthread_barrier_wait(&barrier);
  usleep(kPause);
  holds_up_fork = 1;
  for (int i = 0; i < 1000; ++i) EXPECT(pthread_atfork(NULL, NULL, NULL) == 0);
  EXPECT(!holds_up_fork);
  return NULL;
}

SCENARIO(during_fork) {
  pthread_barrier_init(&barrier, NULL, 2);
  const pthread_t thread = StartThread(Register, 0);
  pthread_barrier_wait(&barrier);
  const pid_t child = fork();
  if (child == 0) _exit(pthread_atfork(NULL, NULL, NULL));
  ExpectSuccessOf(child);
  Join(thread);
}
