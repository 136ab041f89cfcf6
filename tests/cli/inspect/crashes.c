// Programs for `safealloc inspect` to read. Those that end in Crash() leave damage that the library
// has not noticed.
#include <signal.h>
#include <sys/mman.h>

#include "safealloc/safealloc.h"
#include "tests/support/churn.h"
#include "tests/support/scenario.h"

#pragma weak safealloc_ignore_leak

static void* volatile kept[4096];

static void Crash(void) { Poke(NULL, 8, 1); }

static void* Show(const char* name, void* address) {
  char text[32];
  snprintf(text, sizeof text, "%p", address);
  PrintValue(name, text);
  return address;
}

__attribute__((noinline)) static void* MakeBlock(size_t size) { return Opaque(malloc(size)); }
__attribute__((noinline)) static void DropBlock(void* block) { free(Opaque(block)); }

// A thread gets its cache after its first few calls.
static void MakeCache(void) {
  for (int i = 0; i < 10; ++i) DropBlock(MakeBlock(16));
}

SCENARIO(double_free) {
  void* block = Announce(MakeBlock(8));
  DropBlock(block);
  DropBlock(block);
}

SCENARIO(interior_free) { DropBlock(Announce((char*)Show("block", MakeBlock(8)) + 2)); }

SCENARIO(off_by_one) {
  kept[0] = Show("before", MakeBlock(8));
  kept[1] = Announce(MakeBlock(8));
  kept[2] = Show("after", MakeBlock(8));
  Poke(kept[1], 8, 0);
  Crash();
}

SCENARIO(write_after_free) {
  void* block = Announce(MakeBlock(40));
  DropBlock(block);
  Poke(block, 15, 2);  // The one byte of a key that is sure to differ from 2.
  Crash();
}

static void* FreeAgainAndCrash(void* block) {
  MakeCache();
  PrintNumber("second", (size_t)gettid());
  DropBlock(block);
  Crash();
  return NULL;
}

// Wiping the freed block hides the second free from the basic level.
SCENARIO(freed_in_two_threads) {
  MakeCache();
  PrintNumber("first", (size_t)gettid());
  void* block = Announce(MakeBlock(2000));
  DropBlock(block);
  memset(Opaque(block), 0, 2000);
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, FreeAgainAndCrash, block) == 0);
  pthread_join(thread, NULL);
}

// Overwrites the caches' pointers to a freed block, as a wild write would.
SCENARIO(bad_list_pointer) {
  MakeCache();
  void* block = MakeBlock(3000);
  DropBlock(block);
  void* wrong = Announce((char*)block + 2);
  FILE* maps = fopen("/proc/self/maps", "r");
  for (char line[512]; fgets(line, sizeof line, maps) != NULL;) {
    void** word = NULL;
    void** end = NULL;
    if (sscanf(line, "%p-%p", (void**)&word, (void**)&end) != 2) continue;
    if (strstr(line, "rw-p") == NULL || strpbrk(line, "/[") != NULL) continue;
    for (; word < end; ++word) {
      if (*word == block) *word = wrong;
    }
  }
  Crash();
}

static void* Hide(void* block) { return (void*)~(uintptr_t)block; }

__attribute__((noinline)) static void LeakBlocks(void) {
  EXPECT(safealloc_ignore_leak(MakeBlock(800)) == 0);
  void** parent = MakeBlock(320);
  *parent = MakeBlock(160);
  kept[1] = Hide(Show("leaked", parent));
}

__attribute__((noinline)) static void WipeStack(void) {
  char area[65536];
  memset(Opaque(area), 0, sizeof area);
  Opaque(area);
}

// A global points to a holder, which points into the announced block. Two blocks leak, and
// a third is ignored.
SCENARIO(pointers) {
  MakeCache();
  LeakBlocks();
  void** holder = kept[0] = Show("holder", MakeBlock(64));
  holder[2] = (char*)Announce(MakeBlock(96)) + 5;
  Show("global", (void*)&kept[0]);
  DropBlock(Show("freed", MakeBlock(480)));
  WipeStack();
  Crash();
}

// With on_error=continue, leaves one of each thing that a core can show.
SCENARIO(everything) {
  MakeCache();
  scenario_double_free();
  kept[2] = Show("overflowed", MakeBlock(8));
  Poke(kept[2], 8, 0);
  void* freed = Show("written", MakeBlock(8));
  DropBlock(freed);
  Poke(freed, 8, 1);
  kept[3] = Hide(MakeBlock(300000));
  kept[1] = Hide(Show("leaked", MakeBlock(4)));
  WipeStack();
  Crash();
}

// The only pointers to two blocks lie amid a gibibyte each that is never touched.
__attribute__((noinline)) static void HoldFromSparseMemory(void) {
  const size_t size = (size_t)1 << 30;
  void** mapping =
      mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  void** block = kept[0] = calloc(1, size);
  EXPECT(mapping != MAP_FAILED && block != NULL);
  mapping[size / 16] = MakeBlock(48);
  block[size / 16 - 1] = Announce(MakeBlock(96));
  Show("holder", &block[size / 16 - 1]);
}

SCENARIO(sparse) {
  HoldFromSparseMemory();
  WipeStack();
  if (strcmp(TextArgument(0), "crash") == 0) Crash();
  PrintNumber("ready", 1);
  for (;;) pause();
}

SCENARIO(call_into_block) { ((void (*)(void))Announce(MakeBlock(64)))(); }

SCENARIO(undumped_heap) {
  for (size_t i = 0; i < 4096; ++i) kept[i] = MakeBlock(100);
  const uintptr_t page_size = (uintptr_t)sysconf(_SC_PAGESIZE);
  EXPECT(madvise((void*)((uintptr_t)kept[2000] & -page_size), page_size, MADV_DONTDUMP) == 0);
  Crash();
}

SCENARIO(busy) {
  StartChurn(4);
  AwaitChurn(5000);
  if (strcmp(TextArgument(0), "crash") == 0) Crash();
  for (;; AwaitChurn(2000)) PrintNumber("steps", churn_steps);
}

__attribute__((noinline)) static void FillCache(void) {
  for (size_t i = 0; i < 100; ++i) kept[i] = MakeBlock(30000);
}

__attribute__((noinline)) static void ServeRequest(void) {
  DropBlock(MakeBlock(5000));
  MakeBlock(112);
}

// Has a large cache. Each SIGUSR1 brings 100 requests, and each request leaks a little.
SCENARIO(server) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  sigprocmask(SIG_BLOCK, &signals, NULL);
  FillCache();
  for (size_t served = 0;;) {
    PrintNumber("served", served);
    int signal = 0;
    EXPECT(sigwait(&signals, &signal) == 0);
    for (size_t i = OpaqueSize(100); i > 0; --i, ++served) ServeRequest();
  }
}

static void* EchoSignals(void* signals) {
  PrintNumber("thread", (size_t)gettid());
  for (size_t count = 0;; ++count) {
    PrintNumber("signals", count);
    int signal = 0;
    EXPECT(sigwait(signals, &signal) == 0);
  }
  return NULL;
}

// Has enough memory that a pause lasts long enough to be caught. Its first thread ends.
SCENARIO(large_without_main_thread) {
  static sigset_t signals;
  sigaddset(&signals, SIGUSR1);
  sigprocmask(SIG_BLOCK, &signals, NULL);
  for (size_t i = 0; i < 2048; ++i) kept[i] = memset(MakeBlock(32768), 1, 32768);
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, EchoSignals, &signals) == 0);
  pthread_exit(NULL);
}
