// What the memory cases share. A program of cases is run as `PROGRAM CASE PERCENT`, and prints that
// case's one figure as JSON. PERCENT scales the case: 100 is its full size.
#pragma once

#include <sys/mman.h>

#include "benchmarks/kernel_figures.h"

enum { kKiB = 1 << 10, kMiB = 1 << 20 };

struct MemoryCase {
  const char* name;
  double (*measure)(void);
};

static size_t percent_of_full_size;
static uint64_t case_random = 1;

static inline size_t Scaled(size_t count) { return ((count * percent_of_full_size) + 99) / 100; }

static inline size_t SizeBetween(size_t least, size_t most) {
  return least + RandomBelow(&case_random, most - least + 1);
}

// The compiler cannot drop this write, although nothing reads it.
static inline void* Write(void* start, size_t length) {
  memset(start, 0x5a, length);
  __asm__ volatile("" : : "r"(start) : "memory");
  return start;
}

static inline void* AllocateWritten(size_t size) { return Write(Allocate(size), size); }

static inline void* Resize(void* block, size_t size) {
  void* resized = realloc(block, size);
  Require(resized != NULL, "realloc to succeed");
  return resized;
}

// Zeroed memory outside the heap, already resident, and shared with forked children.
static inline void* MapTable(size_t size) {
  const int flags = MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE;
  void* table = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, -1, 0);
  Require(table != MAP_FAILED, "mmap to succeed");
  return table;
}

// A server that is nearly idle: a few small blocks every 20 ms.
static inline void Trickle(unsigned milliseconds) {
  for (unsigned elapsed = 0; elapsed < milliseconds; elapsed += 20) {
    for (int i = 0; i < 4; ++i) free(AllocateWritten(48));
    usleep(20000);
  }
}

static inline int RunMemoryCase(int argc, char** argv, const struct MemoryCase* cases) {
  Require(argc == 3, "CASE PERCENT");
  percent_of_full_size = ParseCount(argv[2]);
  while (cases->name != NULL && strcmp(cases->name, argv[1]) != 0) ++cases;
  Require(cases->name != NULL, "the name of a case");
  printf("{\"figure\": %.3f}\n", cases->measure());
  return 0;
}
