// The mistakes that `basic` and `light` catch. Each scenario takes SIZE ALIGNMENT THREAD, then its
// own arguments. ALIGNMENT is 0 for malloc. THREAD, "same" or "other", is who makes the last call.
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <sys/mman.h>

#include "tests/support/scenario.h"

enum { kSize, kAlignment, kThread, kFirstOwnArgument };
enum { kMaxCrowd = 10000, kCrowdBytes = 4 << 20 };

static void* crowd[kMaxCrowd];

static size_t Size(void) { return NumberArgument(kSize); }

static int Is(int argument, const char* word) { return strcmp(TextArgument(argument), word) == 0; }

static char* Allocate(void) {
  const size_t alignment = NumberArgument(kAlignment);
  char* block = alignment == 0 ? malloc(Size()) : memalign(alignment, Size());
  EXPECT(block != NULL);
  return block;
}

static void Reallocate(void* block) { Opaque(realloc(block, Size() + 1)); }

// Fills `crowd` with more blocks than a thread's cache holds, and returns their number.
static size_t AllocateCrowd(void) {
  size_t count = kCrowdBytes / (Size() + NumberArgument(kAlignment)) + 4;
  if (count > kMaxCrowd) count = kMaxCrowd;
  for (size_t i = 0; i < count; ++i) crowd[i] = Allocate();
  return count;
}

static struct {
  pthread_t thread;
  sem_t go;
  void (*call)(void*);
  void* block;
} other;

static void* RunOther(void* unused) {
  sem_wait(&other.go);
  other.call(other.block);
  return NULL;
}

// Starting a thread allocates, and could reuse a freed block, so it comes before the mistake.
static void Prepare(void) {
  if (!Is(kThread, "other")) return;
  sem_init(&other.go, 0, 0);
  EXPECT(pthread_create(&other.thread, NULL, RunOther, NULL) == 0);
}

// Makes a call on the chosen thread. The other thread then ends.
static void CallOnThread(void (*call)(void*), void* block) {
  if (!Is(kThread, "other")) {
    call(Opaque(block));
    return;
  }
  other.call = call;
  other.block = block;
  sem_post(&other.go);
  pthread_join(other.thread, NULL);
}

// Fails if the heap gives one address to two callers.
static void ExpectDistinctBlocks(void) {
  const size_t count = AllocateCrowd();
  const size_t width = Size() < sizeof count ? Size() : sizeof count;
  for (size_t i = 0; i < count; ++i) memcpy(crowd[i], &i, width);
  for (size_t i = 0; i < count; ++i) EXPECT(memcmp(crowd[i], &i, width) == 0);
  for (size_t i = 0; i < count; ++i) free(crowd[i]);
}

SCENARIO(no_mistake) {
  Prepare();
  char* block = Allocate();
  EXPECT(malloc_usable_size(block) >= Size());
  memset(block, 0xff, malloc_usable_size(block));
  CallOnThread(free, block);
  ExpectDistinctBlocks();
}

SCENARIO(double_free) {
  Prepare();
  char* block = Announce(Allocate());
  free(block);
  CallOnThread(free, block);
  ExpectDistinctBlocks();
}

SCENARIO(double_free_after_thread_exit) {
  Prepare();
  char* block = Announce(Allocate());
  CallOnThread(free, block);
  free(block);
}

// Later frees push the block out of the thread's cache. Argument: "all" frees every other block,
// "half" keeps its neighbours, "trim" also gives the pages back to the system.
SCENARIO(double_free_after_eviction) {
  Prepare();
  const size_t count = AllocateCrowd();
  const size_t step = Is(kFirstOwnArgument, "half") ? 2 : 1;
  char* block = Announce(crowd[count / 4 * 2]);
  free(block);
  for (size_t i = 0; i < count; i += step) {
    if (crowd[i] != block) free(crowd[i]);
  }
  if (Is(kFirstOwnArgument, "trim")) malloc_trim(0);
  CallOnThread(free, block);
}

// Argument: the byte that overwrites the freed block.
SCENARIO(double_free_after_overwrite) {
  Prepare();
  char* block = Announce(Allocate());
  free(block);
  memset(Opaque(block), (int)NumberArgument(kFirstOwnArgument), Size());
  CallOnThread(free, block);
  ExpectDistinctBlocks();
}

SCENARIO(realloc_of_freed) {
  Prepare();
  char* block = Announce(Allocate());
  free(block);
  CallOnThread(Reallocate, block);
}

// The call that the scenarios below end with: their first own argument is "free" or "realloc".
static void Release(void* block) {
  CallOnThread(Is(kFirstOwnArgument, "free") ? free : Reallocate, block);
}

// Last argument: the offset into the block.
SCENARIO(interior_pointer) {
  Prepare();
  char* block = Allocate();
  Release(Announce(block + NumberArgument(kFirstOwnArgument + 1)));
  free(block);
  ExpectDistinctBlocks();
}

// Last argument: "stack", "global", "mapped", "unmapped", or an address.
SCENARIO(foreign_pointer) {
  static _Alignas(16) char global[64];
  _Alignas(16) char stack[64] = {0};
  const int source = kFirstOwnArgument + 1;
  Prepare();
  free(Allocate());
  char* pointer = (char*)NumberArgument(source);
  if (Is(source, "stack")) pointer = stack;
  if (Is(source, "global")) pointer = global;
  if (Is(source, "mapped") || Is(source, "unmapped")) {
    pointer = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  }
  if (Is(source, "unmapped")) munmap(pointer, 1);
  Release(Announce(pointer));
}

static void WriteOneByteAt(ssize_t offset) {
  Prepare();
  char* block = Announce(Allocate());
  Poke(block, offset, (unsigned char)NumberArgument(kFirstOwnArgument + 1));
  Release(block);
  ExpectDistinctBlocks();
}

// Last argument of both: the byte to write.
SCENARIO(byte_after) { WriteOneByteAt((ssize_t)Size()); }
SCENARIO(byte_before) { WriteOneByteAt(-1); }

// Fills freed blocks with a pointer, which an allocator that links free blocks would follow.
SCENARIO(forged_links) {
  static _Alignas(16) char target[64];
  const size_t count = AllocateCrowd();
  for (size_t i = 0; i < count; i += 2) free(crowd[i]);
  for (size_t i = 0; i < count && i < 64; i += 2) {
    void** words = Opaque(crowd[i]);
    for (size_t word = 0; word < Size() / sizeof *words; ++word) words[word] = target;
  }
  for (size_t i = 0; i < count; ++i) {
    const uintptr_t block = (uintptr_t)Allocate();
    EXPECT(block - (uintptr_t)target >= sizeof target);
  }
  ExpectDistinctBlocks();
}
