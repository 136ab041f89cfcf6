// Live blocks that hold the bytes which they held while free, and real double frees beside them.
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#include "safealloc/safealloc.h"
#include "tests/support/scenario.h"

enum { kKeyOffset = 8, kCopied = 16, kBatch = 700, kHelpers = 3 };

#define LIBRARY(function) ((__typeof__(&(function)))dlsym(RTLD_DEFAULT, #function))

// A live block whose start is what it was when the block was last free.
static char* BlockThatLooksFree(size_t size) {
  char copy[kCopied];
  while (1) {
    char* freed = malloc(size);
    free(freed);
    memcpy(copy, Opaque(freed), kCopied);
    char* block = malloc(size);
    if (block == freed) return memcpy(block, copy, kCopied);
    free(block);
  }
}

static void WarmUp(size_t size) {
  for (int i = 0; i < 20; ++i) free(Opaque(malloc(size)));
}

SCENARIO(every_call) {
  for (size_t size = kCopied; size <= 32768; size += size / 3) {
    WarmUp(size);
    char* block = BlockThatLooksFree(size);
    char copy[kCopied];
    memcpy(copy, block, kCopied);
    EXPECT(malloc_usable_size(block) >= size);
    EXPECT(LIBRARY(safealloc_check_heap)() == 0);
    block = realloc(realloc(block, size), 3 * size);
    EXPECT(block != NULL && memcmp(block, copy, kCopied) == 0);
    free(block);
    free(BlockThatLooksFree(size));
  }
  EXPECT(LIBRARY(safealloc_check_heap)() == 0);
}

static int NoteBlock(const safealloc_block* block, void* wanted) {
  if (block->address == *(void**)wanted && block->state == SAFEALLOC_LIVE) {
    *(void**)wanted = NULL;
  }
  return 0;
}

SCENARIO(walk) {
  void* wanted = BlockThatLooksFree(48);
  LIBRARY(safealloc_walk_heap)(SAFEALLOC_LIVE_BLOCKS, NoteBlock, &wanted);
  EXPECT(wanted == NULL);
}

static atomic_int stop;

// Keeps slots of the size moving between its cache and the central list.
static void* Churn(void* size) {
  void* blocks[kBatch];
  while (!stop) {
    for (int i = 0; i < kBatch; ++i) blocks[i] = malloc((size_t)size);
    for (int i = 0; i < kBatch; ++i) free(blocks[i]);
  }
  return NULL;
}

SCENARIO(beside_threads) {
  pthread_t threads[kHelpers];
  for (int i = 0; i < kHelpers; ++i) pthread_create(&threads[i], NULL, Churn, (void*)400);
  WarmUp(400);
  for (int i = 0; i < 3000; ++i) free(BlockThatLooksFree(400));
  stop = 1;
  for (int i = 0; i < kHelpers; ++i) pthread_join(threads[i], NULL);
  EXPECT(LIBRARY(safealloc_check_heap)() == 0);
}

static pthread_barrier_t freed;
static void* blocks[4000];

// Frees the first block and then this many others, which push it on towards its span.
static void* FreeSome(void* others) {
  WarmUp(64);
  for (size_t i = 0; i <= (size_t)others; ++i) free(blocks[i == 0 ? 0 : i + 1]);
  pthread_barrier_wait(&freed);
  if (NumberArgument(1) == 0) pause();
  return NULL;
}

// Arguments: how many frees follow the first, and whether the thread that made it then ends.
SCENARIO(freed_elsewhere) {
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i) blocks[i] = malloc(64);
  pthread_t thread;
  pthread_barrier_init(&freed, NULL, 2);
  pthread_create(&thread, NULL, FreeSome, (void*)NumberArgument(0));
  pthread_barrier_wait(&freed);
  if (NumberArgument(1) != 0) pthread_join(thread, NULL);
  free(Announce(blocks[0]));
}

#if defined(__x86_64__)
enum { kScratchRegisters = 9 };
uint64_t scratch_registers[kScratchRegisters];

// Calls `function(argument)` and saves the registers that it leaves behind.
void* CallAndSave(uintptr_t argument, void* function);
__asm__(
    ".text\nCallAndSave: push %rbx\n call *%rsi\n lea scratch_registers(%rip), %rbx\n"
    ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n mov %\\r, (%rbx)\n add $8, %rbx\n .endr\n"
    "pop %rbx\n ret");

static void ExpectInNoRegister(uint64_t key) {
  for (int i = 0; i < kScratchRegisters; ++i) EXPECT(scratch_registers[i] != key);
}

SCENARIO(registers) {
  void* (*volatile allocate)(size_t) = malloc;
  void (*volatile release)(void*) = free;
  static char* held[kBatch];
  WarmUp(32);
  for (int i = 0; i < kBatch; ++i) held[i] = malloc(32);
  uint64_t secret = 0;
  for (int i = 0; i < kBatch; ++i) {
    CallAndSave((uintptr_t)held[i], release);
    if (i == 0) secret = *(uint64_t*)(held[0] + kKeyOffset) ^ (uintptr_t)held[0];
    ExpectInNoRegister(secret ^ (uintptr_t)held[i]);
  }
  for (int i = 0; i < kBatch; ++i) {
    const uintptr_t block = (uintptr_t)CallAndSave(32, allocate);
    ExpectInNoRegister(secret ^ block);
  }
}
#endif
