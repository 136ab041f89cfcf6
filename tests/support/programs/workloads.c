// Correct programs, for the tests of what each option does to them.
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc): some leak, or look at freed memory, on purpose.

// Prints each run of equal bytes, as in "eb*8 00*2".
static void PrintRuns(const char* name, void* block, ssize_t from, ssize_t to) {
  char text[200];
  size_t length = 0;
  for (ssize_t start = from, end = from; start < to && length < 150; start = end) {
    while (end < to && Peek(block, end) == Peek(block, start)) ++end;
    length += (size_t)sprintf(text + length, " %02x*%zd", Peek(block, start), end - start);
  }
  PrintValue(name, text + 1);
}

SCENARIO(show_guards) {
  void* block = malloc(100);
  PrintRuns("front", block, -(ssize_t)NumberArgument(0), 0);
  PrintRuns("rear", block, 100, 100 + (ssize_t)NumberArgument(1));
  PrintNumber("usable", malloc_usable_size(block));
}

SCENARIO(show_fills) {
  void* block = malloc(100);
  PrintRuns("malloc", block, 0, 100);
  PrintRuns("memalign", memalign(256, 100), 0, 100);
  PrintRuns("calloc", calloc(10, 10), 0, 100);
  block = realloc(memset(block, 1, 100), 300);
  PrintRuns("realloc", block, 0, 300);
  free(memset(block, 1, 300));
  PrintRuns("free", block, 0, 300);
}

SCENARIO(use_expansion) {
  char* block = malloc(100);
  PrintNumber("usable", malloc_usable_size(block));
  free(memset(Opaque(block), 1, 100 + NumberArgument(0)));
}

__attribute__((noinline)) static void* Allocate(size_t size) { return Opaque(malloc(size)); }

__attribute__((noinline)) static void* Nest(size_t depth,
                                            size_t size) {  // NOLINT(misc-no-recursion)
  return Opaque(depth == 0 ? Allocate(size) : Nest(depth - 1, size));
}

// Leaks a block of each size, 300 calls deep. "sigN" raises that signal, and "end" ends the list.
SCENARIO(leak) {
  for (int i = 0; strcmp(TextArgument(i), "end") != 0; ++i) {
    if (strncmp(TextArgument(i), "sig", 3) == 0) {
      raise((int)strtol(TextArgument(i) + 3, NULL, 10));
    } else {
      Announce(Nest(300, NumberArgument(i)));
    }
  }
  free(Allocate(77777));
  PrintNumber("pid", (size_t)getpid());
}

SCENARIO(leak_and_close_stderr) {
  Announce(Allocate(100));
  fclose(stderr);
}

static void* CallEverything(void* unused) {
  void* blocks[8] = {
      malloc(20),    calloc(32, 4), memalign(16, 104), NULL, aligned_alloc(64, 128), valloc(112),
      pvalloc(5000), NULL};
  EXPECT(posix_memalign(&blocks[3], 32, 9) == 0);
  blocks[7] = realloc(Opaque(blocks[0]), 5000);
  free(Opaque(blocks[1]));
  char text[200];
  sprintf(text, "%d %p %p %p %p %p %p %p %p", gettid(), blocks[0], blocks[1], blocks[2], blocks[3],
          blocks[4], blocks[5], blocks[6], blocks[7]);
  PrintValue("calls", text);
  return NULL;
}

SCENARIO(call_everything) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, CallEverything, NULL) == 0);
  pthread_join(thread, NULL);
  PrintNumber("pid", (size_t)getpid());
}

// The file is there when the signal returns, with no further call.
SCENARIO(write_records_twice) {
  Allocate(1111);
  raise(SIGRTMAX - 18);
  EXPECT(rename("record_allocs.txt", "first") == 0);
  Allocate(2222);
  raise(SIGRTMAX - 18);
  _exit(0);
}

static uint64_t NextRandom(uint64_t* state) {
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return *state >> 33;
}

struct Block {
  unsigned char* bytes;
  size_t size;
  unsigned char mark;
};

static void ExpectBytes(const unsigned char* bytes, size_t count, unsigned char value) {
  EXPECT(count == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, count - 1) == 0));
}

static void ReplaceRandomly(struct Block* block, uint64_t* random) {
  const size_t limit = (size_t)1 << NextRandom(random) % (NextRandom(random) % 16 == 0 ? 21 : 11);
  const size_t size = 1 + NextRandom(random) % limit;
  const uint64_t choice = NextRandom(random) % 4;
  const size_t alignment = choice == 3 ? (size_t)16 << NextRandom(random) % 12 : 16;
  ExpectBytes(block->bytes, block->size, block->mark);
  if (choice != 0) free(block->bytes);
  if (choice == 0) block->bytes = realloc(block->bytes, size);
  if (choice == 1) block->bytes = calloc(size, 1);
  if (choice == 2) block->bytes = malloc(size);
  if (choice == 3) block->bytes = memalign(alignment, size);
  EXPECT(block->bytes != NULL && (uintptr_t)block->bytes % alignment == 0);
  if (choice == 0) ExpectBytes(block->bytes, size < block->size ? size : block->size, block->mark);
  if (choice == 1) ExpectBytes(block->bytes, size, 0);
  block->size = malloc_usable_size(block->bytes);
  block->mark = (unsigned char)NextRandom(random);
  EXPECT(block->size >= size);
  memset(block->bytes, block->mark, block->size);
}

enum { kBlocksPerThread = 64 };

static void* RunSequence(void* argument) {
  struct Block* blocks = argument;
  uint64_t random = NumberArgument(0) * 1000 + blocks[0].mark;
  for (size_t i = 0; i < NumberArgument(1); ++i) {
    ReplaceRandomly(&blocks[NextRandom(&random) % kBlocksPerThread], &random);
  }
  return NULL;
}

// Arguments: a seed, the number of steps, and signals to send meanwhile (0 for none). The main
// thread and another each run a sequence, and then the main thread takes over the other's blocks.
SCENARIO(random_sequence) {
  static struct Block own[kBlocksPerThread];
  static struct Block others[kBlocksPerThread] = {{.mark = 1}};
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, RunSequence, others) == 0);
  for (int i = 2; NumberArgument(i) != 0; ++i) {
    usleep(200);
    pthread_kill(thread, (int)NumberArgument(i));
  }
  RunSequence(own);
  pthread_join(thread, NULL);
  RunSequence(others);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
