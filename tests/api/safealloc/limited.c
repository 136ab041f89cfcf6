// Programs whose allocations fail, at the heap's limit or by injection.
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <safealloc/safealloc.h>
#include <semaphore.h>
#include <stdint.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

static const size_t kMiB = 1 << 20;

static size_t failure_count;
static size_t failed_size;

static void NoteFailure(size_t size, void* context) {
  EXPECT(context == &failure_count);
  ++failure_count;
  failed_size = size;
  EXPECT(Opaque(malloc(OpaqueSize(SIZE_MAX / 2))) == NULL);
  errno = EDOM;
}

// Allocates a list until that fails, and returns its bytes.
static size_t Fill(void** list, size_t size) {
  size_t bytes = 0;
  for (void** block; (block = Opaque(malloc(size))) != NULL; bytes += size) {
    *block = *list;
    *list = block;
  }
  return bytes;
}

static void FreeList(void** list) {
  while (*list != NULL) {
    void** block = *list;
    *list = *block;
    free(block);
  }
}

SCENARIO(fill) {
  const size_t limit = safealloc_heap_limit();
  safealloc_set_failure_callback(NoteFailure, &failure_count);
  const size_t sizes[] = {8000, 1 << 19, 16000};
  for (size_t round = 0; round < 3; ++round) {
    void* list = NULL;
    const size_t bytes = Fill(&list, sizes[round]);
    EXPECT(errno == ENOMEM && failure_count == round + 1 && failed_size == sizes[round]);
    EXPECT(bytes <= limit && bytes >= limit / 2);
    FreeList(&list);
  }
  char* kept = strcpy(malloc(kMiB), "kept");  // NOLINT(*insecureAPI*)
  EXPECT(realloc(Opaque(kept), limit + 1) == NULL && strcmp(kept, "kept") == 0);
  safealloc_set_failure_callback(NULL, NULL);
  EXPECT(Opaque(calloc(1, limit + 1)) == NULL && failure_count == 4);
  safealloc_set_heap_limit(0);
  EXPECT(Opaque(malloc(limit + 1)) != NULL && safealloc_check_heap() == 0);
}

// At the fence level, the freed blocks leave idle slots of several times the limit behind.
SCENARIO(limit_set_late) {
  for (int i = 0; i < 5000; ++i) free(Opaque(malloc(100)));
  const size_t limit = 8 * kMiB;
  safealloc_set_heap_limit(limit);
  void* list = NULL;
  const size_t bytes = Fill(&list, 4000);
  EXPECT(bytes <= limit && bytes >= limit / 2);
}

static sem_t freed;

// The blocks that it frees first and last lie all over the heap, so its cache pins most pages.
static void* FillCacheAndSleep(void* argument) {
  enum { kCount = 30000, kStride = 61 };
  static void* blocks[kCount];
  for (size_t i = 0; i < kCount; ++i) blocks[i] = Opaque(malloc(100));
  for (size_t first = 0; first < kStride; ++first) {
    for (size_t i = first; i < kCount; i += kStride) free(blocks[i]);
  }
  sem_post(&freed);
  pause();
  return argument;
}

SCENARIO(other_threads_cache) {
  pthread_t thread;
  EXPECT(sem_init(&freed, 0, 0) == 0 &&
         pthread_create(&thread, NULL, FillCacheAndSleep, NULL) == 0);
  EXPECT(sem_wait(&freed) == 0);
  EXPECT(Opaque(malloc(safealloc_heap_limit() / 16 * 11)) != NULL);
}

SCENARIO(free_size) {
  free(Opaque(malloc(32 * kMiB)));
  EXPECT(safealloc_heap_limit() == 0 && safealloc_free_size() > 64 * kMiB);
  EXPECT(safealloc_low_water_mark() <= safealloc_free_size() - 31 * kMiB);

  safealloc_set_heap_limit(16 * kMiB);
  const size_t at_first = safealloc_free_size();
  EXPECT(at_first <= 16 * kMiB && at_first > 15 * kMiB && safealloc_low_water_mark() == at_first);
  void* large = Opaque(malloc(4 * kMiB));
  void* small = Opaque(malloc(100));
  const size_t least = safealloc_free_size();
  EXPECT(least <= at_first - 4 * kMiB - 100 && least > at_first - 5 * kMiB);
  free(large);
  free(small);
  EXPECT(safealloc_free_size() == at_first && safealloc_low_water_mark() == least);

  safealloc_start_low_water_monitor();
  EXPECT(safealloc_low_water_mark() == at_first);
  free(Opaque(malloc(kMiB)));
  EXPECT(safealloc_low_water_mark() <= at_first - kMiB && safealloc_low_water_mark() > least);
  safealloc_stop_low_water_monitor();
  EXPECT(safealloc_low_water_mark() == least);

  safealloc_set_heap_limit(256 * kMiB);
  free(Opaque(malloc(64 * kMiB)));
  EXPECT(safealloc_free_size() == at_first + 240 * kMiB);
  EXPECT(safealloc_low_water_mark() <= 192 * kMiB && safealloc_low_water_mark() > 128 * kMiB);
}

// Prints a letter for each allocation: x where it failed.
SCENARIO(pattern) {
  char pattern[201] = {0};
  for (size_t i = 0; i < NumberArgument(0); ++i) {
    errno = 0;
    void* block = Opaque(malloc(16));
    EXPECT(block != NULL || errno == ENOMEM);
    pattern[i] = block != NULL ? '.' : 'x';
    free(block);
  }
  PrintValue("pattern", pattern);
}

SCENARIO(injected_by_call) {
  safealloc_set_failure_callback(NoteFailure, &failure_count);
  safealloc_fail_after(1, 4);
  void* aligned = NULL;
  char* kept = strcpy(malloc(8), "kept");  // NOLINT(*insecureAPI*)
  EXPECT(realloc(Opaque(kept), 9) == NULL && strcmp(kept, "kept") == 0);
  EXPECT(Opaque(calloc(2, 3)) == NULL && failed_size == 6);
  EXPECT(posix_memalign(&aligned, 64, 64) == ENOMEM && Opaque(malloc(kMiB)) == NULL);
  EXPECT(Opaque(malloc(8)) != NULL && failure_count == 4);
  safealloc_fail_randomly(1, 0);
  EXPECT(Opaque(malloc(8)) == NULL);
  free(kept);
  safealloc_fail_randomly(0, 0);
  EXPECT(Opaque(malloc(8)) != NULL && failure_count == 5);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
