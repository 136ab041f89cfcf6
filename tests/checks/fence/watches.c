// Watchpoints. Each scenario watches 4 bytes, 20 bytes into an area of 64.
#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/mman.h>

#include "safealloc/safealloc.h"
#include "tests/checks/fence/lines.h"

enum { kAreaSize = 64, kOffset = 20, kLength = 4 };

static char global_area[kAreaSize];

static void Watch(char* area, safealloc_watch_mode mode) {
  EXPECT(safealloc_watch(Announce(area + kOffset), kLength, mode) == 0);
}

static void UseNeighbours(void* area) {
  for (int i = 0; i < kAreaSize; ++i) {
    if (i >= kOffset && i < kOffset + kLength) continue;
    Poke(area, i, i);
    EXPECT(Peek(area, i) == i);
  }
  memset(area, 0, kOffset);
}

static void* Write(void* area) {
  ON_LINE("found", ((volatile char*)area)[kOffset + kLength - 1] = 1);
  return NULL;
}

// The threads take turns by spinning: a call could write to the watched page, and the other thread
// would slip through during that step.
static volatile int* others_turn;

static void* WriteWhenWatched(void* area) {
  while (!*others_turn) continue;
  Write(area);
  *others_turn = 0;
  return NULL;
}

// heap|global|stack same|other, for the area and the thread that writes.
SCENARIO(write) {
  char stack_area[kAreaSize];
  char* area = ArgumentIs(0, "heap") ? malloc(kAreaSize) : global_area;
  if (ArgumentIs(0, "stack")) area = stack_area;
  // pthread_create blocks SIGSEGV, and so cannot run on a watched stack.
  pthread_t other;
  others_turn = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  EXPECT(pthread_create(&other, NULL, WriteWhenWatched, area) == 0);
  Watch(area, SAFEALLOC_WATCH_WRITE);
  UseNeighbours(area);
  Peek(area, kOffset);
  if (ArgumentIs(1, "same")) Write(area);
  *others_turn = 1;
  while (*others_turn) continue;
}

SCENARIO(read) {
  char* area = malloc(kAreaSize);
  Watch(area, SAFEALLOC_WATCH_ACCESS);
  UseNeighbours(area);
  OpaqueSize(ON_LINE("found", ((volatile char*)area)[kOffset]));
}

SCENARIO(wide_store) {
  char* area = malloc(kAreaSize);
  Watch(area, SAFEALLOC_WATCH_WRITE);
  ON_LINE("found", *(volatile uint64_t*)(area + kOffset - 4) = 0);
}

SCENARIO(fill) {
  char* area = malloc(kAreaSize);
  Watch(area, SAFEALLOC_WATCH_WRITE);
  Opaque(ON_LINE("found", memset(area, 0, NumberArgument(0))));
}

// A store that begins in the page before, and ends just short of the watched bytes.
SCENARIO(store_across_pages) {
  const size_t page = getpagesize();
  char* pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  EXPECT(safealloc_watch(pages + page + 4, kLength, SAFEALLOC_WATCH_WRITE) == 0);
  *(volatile uint64_t*)(pages + page - 4) = 1;
}

static void* AllocateAndCount(void* counter) {
  for (int i = 0; i < 300; ++i) {
    __atomic_fetch_add((int*)counter, 1, __ATOMIC_RELAXED);
    free(Opaque(malloc(kAreaSize)));
  }
  return NULL;
}

SCENARIO(busy_neighbours) {
  char* area = calloc(1, kAreaSize);
  Watch(area, SAFEALLOC_WATCH_ACCESS);
  pthread_t threads[4];
  for (int i = 0; i < 4; ++i)
    EXPECT(pthread_create(&threads[i], NULL, AllocateAndCount, area) == 0);
  for (int i = 0; i < 4; ++i) pthread_join(threads[i], NULL);
  EXPECT(*(int*)area == 1200);
  // The library's own readers of the heap look at each block's second word.
  EXPECT(safealloc_watch(area + 8, 8, SAFEALLOC_WATCH_ACCESS) == 0 && safealloc_check_heap() == 0);
  EXPECT(safealloc_unwatch(area + 8) == 0);
  EXPECT(safealloc_unwatch(area + kOffset) == 0);
  Write(area);
}

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>

// This program's use of libc's flag makes the linker copy it among the globals.
SCENARIO(beside_libc_flag) {
  char* flag = Opaque(&__libc_single_threaded);
  char* beside = (uintptr_t)flag % 2 == 0 ? flag + 1 : flag - 1;
  EXPECT(safealloc_watch(Announce(beside), 1, SAFEALLOC_WATCH_ACCESS) == 0);
  EXPECT(Peek(flag, 0) == 1);
  OpaqueSize(ON_LINE("found", *(volatile char*)beside));
}
#endif

static void* KeepWriting(void* area) {
  for (;;) {
    Poke(area, 0, 1);
    __atomic_fetch_add(others_turn, 1, __ATOMIC_RELAXED);
  }
  return NULL;
}

// The other thread is past the end of a step by the time it has made two more rounds.
static void CountAfterOthersStep(const safealloc_error* error, void* area) {
  for (const int seen = *others_turn; *others_turn - seen < 2;) continue;
  Poke(area, 1, Peek(area, 1) + 1);
  PrintValue("callback", error->kind);
}

SCENARIO(callback_on_watched_page) {
  char* area = calloc(1, kAreaSize);
  others_turn = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  safealloc_set_error_callback(CountAfterOthersStep, area);
  Watch(area, SAFEALLOC_WATCH_WRITE);
  pthread_t other;
  EXPECT(pthread_create(&other, NULL, KeepWriting, area) == 0);
  for (;;) Write(area);  // It may slip through during the other thread's step.
}

SCENARIO(repeated) {
  char* area = calloc(1, kAreaSize);
  Watch(area, SAFEALLOC_WATCH_WRITE);
  for (size_t left = NumberArgument(0); left > 0; --left) ++((volatile char*)area)[kOffset];
  EXPECT(Peek(area, kOffset) == NumberArgument(0));
}

static int Refusal(const void* address, size_t length, safealloc_watch_mode mode) {
  return safealloc_watch(address, length, mode) == 0 ? 0 : errno;
}

SCENARIO(refusals) {
  EXPECT(Refusal(global_area, 0, SAFEALLOC_WATCH_WRITE) == EINVAL);
  EXPECT(Refusal(global_area, 1, 9) == EINVAL);
  EXPECT(Refusal(NULL, 1, SAFEALLOC_WATCH_WRITE) == EFAULT);
  EXPECT(Refusal("constant", 1, SAFEALLOC_WATCH_WRITE) == EFAULT);
  EXPECT(Refusal(global_area, SIZE_MAX, SAFEALLOC_WATCH_WRITE) == EFAULT);
  EXPECT(Refusal(&errno, 1, SAFEALLOC_WATCH_WRITE) == ENOTSUP);
  EXPECT(safealloc_unwatch(global_area) == -1 && errno == ENOENT);
  for (int i = 0; i < 32; ++i) EXPECT(Refusal(global_area + i, 1, SAFEALLOC_WATCH_WRITE) == 0);
  EXPECT(Refusal(global_area + 32, 1, SAFEALLOC_WATCH_WRITE) == ENOSPC);
}
