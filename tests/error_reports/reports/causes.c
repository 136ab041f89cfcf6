// Mistakes whose reports say more than which block was hit.
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <sys/mman.h>

#include "tests/support/scenario.h"

static char lookup_table[64];

static void* Free(void* pointer) {
  free(Announce(pointer));  // The faulty line.
  return NULL;
}

static void* FreeOwnLocalInOtherThread(void* unused) {
  char local[32];
  pthread_t thread;
  PrintNumber("owner", (size_t)gettid());
  EXPECT(pthread_create(&thread, NULL, Free, local) == 0 && pthread_join(thread, NULL) == 0);
  return NULL;
}

SCENARIO(free_variable) { Free(lookup_table + 16); }
SCENARIO(free_on_first_stack) { FreeOwnLocalInOtherThread(NULL); }
SCENARIO(free_unmapped) { Free((void*)4096); }

SCENARIO(free_on_other_stack) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, FreeOwnLocalInOtherThread, NULL) == 0);
  pthread_join(thread, NULL);
}

SCENARIO(free_mapped_file) {
  Free((char*)mmap(NULL, 64, PROT_READ, MAP_PRIVATE, open("/proc/self/exe", O_RDONLY), 0) + 32);
}

// libc frees the buffer, in a frame of its own.
SCENARIO(free_inside_libc) {
  char* line = Announce(lookup_table);
  size_t size = 1;
  EXPECT(getdelim(&line, &size, '\n', fopen("/proc/self/maps", "r")) < 0);
}

enum { kCount = 64, kSize = 24 };

static int ByAddress(const void* a, const void* b) { return *(char**)a < *(char**)b ? -1 : 1; }

static __attribute__((noinline)) void MakeNeighbours(char** blocks) {
  for (int i = 0; i < kCount; ++i) blocks[i] = malloc(kSize);
  qsort(blocks, kCount, sizeof *blocks, ByAddress);
}

// Overflows a block as far as the start of the Nth after it, which is then freed.
SCENARIO(overflow_into) {
  char* blocks[kCount];
  MakeNeighbours(blocks);
  char* culprit = blocks[kCount / 2];
  char* victim = Announce(blocks[kCount / 2 + NumberArgument(0)]);
  char text[32];
  snprintf(text, sizeof text, "%p", (void*)culprit);
  PrintValue("culprit", text);
  for (ssize_t i = 0; i < victim - culprit; ++i) Poke(culprit, i, 'x');
  free(victim);
}

// The neighbour's own overflow does not reach the victim.
SCENARIO(underflow_beside_overflow) {
  char* blocks[kCount];
  MakeNeighbours(blocks);
  Poke(blocks[kCount / 2], kSize, 'x');
  Poke(blocks[kCount / 2 + 1], -1, 'x');
  free(Announce(blocks[kCount / 2 + 1]));
}

// SIZE COUNT: frees that many blocks, returns their pages, and frees one again.
SCENARIO(free_after_span_has_gone) {
  static void* blocks[20000];
  const size_t count = NumberArgument(1);
  for (size_t i = 0; i < count; ++i) blocks[i] = malloc(NumberArgument(0));
  Announce(blocks[count / 2]);
  for (size_t i = 0; i < count; ++i) free(blocks[i]);
  malloc_trim(0);
  free(blocks[count / 2]);
}
