// Programs whose profiles, dumps, logs and traces the tests read back.
#include <pthread.h>
#include <signal.h>

#include "tests/support/scenario.h"

enum { kDumpSignal = 47 };

static void* volatile kept[4096];
static size_t kept_count;

// The tests look for the lines that these print.
#define KEEP(name, size) (kept[kept_count++] = malloc(size), PrintLineOnce(name, __LINE__))

static void PrintLineOnce(const char* name, size_t line) {
  static char printed[256];
  if (!printed[line]) PrintNumber(name, line);
  printed[line] = 1;
}

__attribute__((noinline)) static void FillCache(void) { KEEP("cache_line", 30000); }

__attribute__((noinline)) static void ServeRequest(void) {
  free(Opaque(malloc(50000)));
  KEEP("leak_line", 1000);
}

// Fills a large cache, takes a snapshot, and then leaks a little with each request.
SCENARIO(leaking_server) {
  for (size_t i = OpaqueSize(100); i > 0; --i) FillCache();
  raise(kDumpSignal);
  free(Opaque(malloc(1)));
  for (size_t i = OpaqueSize(200); i > 0; --i) ServeRequest();
}

SCENARIO(double_frees) {
  for (size_t i = NumberArgument(0); i > 0; --i) {
    void* block = malloc(24);
    free(block);
    free(Opaque(block)), PrintLineOnce("error_line", __LINE__);
  }
}

__attribute__((noinline)) static void DropBlocks(void) {
  for (size_t i = OpaqueSize(50); i > 0; --i) Opaque(malloc(1024));
}

SCENARIO(leaks) { DropBlocks(); }

static void* FreeKept(void* unused) {
  while (kept_count > 0) free(kept[--kept_count]);
  return NULL;
}

// Allocates 8 MiB, which another thread frees.
SCENARIO(hand_over) {
  while (kept_count < 2048) kept[kept_count++] = malloc(4096);
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, FreeKept, NULL) == 0);
  EXPECT(pthread_join(thread, NULL) == 0);
}
