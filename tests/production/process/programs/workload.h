// What the scenarios of this folder share: ordinary heap traffic, and the process's own figures.
#pragma once

#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "safealloc/safealloc.h"
#include "tests/support/scenario.h"

// Defined when the library is preloaded.
#pragma weak safealloc_check_heap
#pragma weak safealloc_get_heap_info
#pragma weak safealloc_get_thread_info

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

// As EXPECT, and shows the figure.
#define EXPECT_BELOW(figure, bound) \
  ExpectBelowAt((ssize_t)(figure), (ssize_t)(bound), #figure " < " #bound, __FILE__, __LINE__)

static inline void ExpectBelowAt(ssize_t figure, ssize_t bound, const char* text, const char* file,
                                 int line) {
  if (figure >= bound) fprintf(stderr, "%zd is not below %zd\n", figure, bound);
  ExpectAt(figure < bound, text, file, line);
}

static inline uint32_t NextRandom(uint64_t* state) {
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return (uint32_t)(*state >> 33);
}

static inline void* Filled(size_t size, int byte) {
  void* block = malloc(size);
  EXPECT(block != NULL);
  return memset(block, byte, size);
}

static inline int Holds(const void* block, size_t size, unsigned char byte) {
  const unsigned char* bytes = block;
  return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

// Allocates and frees blocks of every tier, and checks that each keeps its ends.
static inline void Churn(uint64_t seed, size_t steps) {
  enum { kHeld = 32 };
  unsigned char* blocks[kHeld] = {NULL};
  size_t sizes[kHeld] = {0};
  for (size_t step = 0; step < steps + kHeld; ++step) {
    const size_t i = step < steps ? NextRandom(&seed) % kHeld : step - steps;
    EXPECT(blocks[i] == NULL || (blocks[i][0] == i && blocks[i][sizes[i] - 1] == i));
    free(blocks[i]);
    if (step >= steps) continue;
    sizes[i] = 1 + NextRandom(&seed) % (NextRandom(&seed) % 32 == 0 ? 100000 : 500);
    blocks[i] = malloc(sizes[i]);
    EXPECT(blocks[i] != NULL);
    blocks[i][0] = blocks[i][sizes[i] - 1] = (unsigned char)i;
  }
}

// A list through the blocks themselves, which are at least a pointer long.
static inline void* Prepend(void* block, void* list) {
  EXPECT(block != NULL);
  *(void**)block = list;
  return block;
}

static inline void FreeList(void* list) {
  while (list != NULL) {
    void* next = *(void**)list;
    free(list);
    list = next;
  }
}

static inline pthread_t StartThread(void* (*run)(void*), size_t argument) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, run, (void*)argument) == 0);
  return thread;
}

static inline void Join(pthread_t thread) { EXPECT(pthread_join(thread, NULL) == 0); }

static inline void ExpectSuccessOf(pid_t child) {
  int status = -1;
  EXPECT(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

// The number after `label` in /proc/self/status. It does not allocate.
static inline size_t StatusFigure(const char* label, int base) {
  char text[8192] = "";
  const int file = open("/proc/self/status", O_RDONLY);
  EXPECT(read(file, text, sizeof text - 1) > 0 && strstr(text, label) != NULL);
  close(file);
  return strtoull(strstr(text, label) + strlen(label), NULL, base);
}

static inline size_t ResidentBytes(void) { return StatusFigure("RssAnon:", 10) * KIB; }
static inline size_t MappedBytes(void) { return StatusFigure("VmSize:", 10) * KIB; }

static inline size_t PageFaults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return (size_t)usage.ru_minflt;
}

static inline safealloc_heap_info HeapInfo(void) {
  safealloc_heap_info info;
  safealloc_get_heap_info(&info, sizeof info);
  return info;
}
