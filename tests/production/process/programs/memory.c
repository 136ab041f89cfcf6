// Memory goes back to the system when it is idle, and only then; untouched memory stays untouched.
#include <malloc.h>
#include <sys/mman.h>

#include "tests/production/process/programs/workload.h"

enum { kTenthsToWait = 50 };

// Allocates this much in small blocks, frees it, and returns the peak RSS.
static size_t RiseAndFall(size_t bytes) {
  void* list = NULL;
  uint64_t seed = 1;
  for (size_t total = 0, size; total < bytes; total += size) {
    size = 16 + NextRandom(&seed) % 1000;
    list = Prepend(malloc(size), list);
  }
  const size_t peak = ResidentBytes();
  EXPECT(peak > bytes);
  FreeList(list);
  return peak;
}

static void AwaitFallFrom(size_t peak, int works) {
  for (int tenth = 0; tenth < kTenthsToWait && ResidentBytes() >= peak / 10; ++tenth) {
    usleep(100000);
    if (works) free(Filled(64, 1));
  }
  EXPECT_BELOW(ResidentBytes(), peak / 10);
}

// The argument of these five is the peak's size.
SCENARIO(light_work) { AwaitFallFrom(RiseAndFall(NumberArgument(0)), 1); }

SCENARIO(no_work) { AwaitFallFrom(RiseAndFall(NumberArgument(0)), 0); }

SCENARIO(no_work_in_child) {
  const pid_t child = fork();
  if (child == 0) exit((scenario_no_work(), 0));
  ExpectSuccessOf(child);
}

SCENARIO(trim) {
  const size_t peak = RiseAndFall(NumberArgument(0));
  EXPECT(malloc_trim(0) == 1);
  EXPECT_BELOW(ResidentBytes(), peak / 10);
}

SCENARIO(kept_for_reuse) {
  const size_t peak = RiseAndFall(NumberArgument(0));
  for (int tenth = 0; tenth < 25; ++tenth) {
    usleep(100000);
    free(Filled(64, 1));
  }
  EXPECT_BELOW(peak / 10 * 9, ResidentBytes());
}

// Programs lock a secret's page, and leave it to free to unlock it.
SCENARIO(locked_page) {
  char* block = Filled(64 * MIB, 1);
  EXPECT(mlock(block + MIB, 1) == 0);
  free(block);
  malloc_trim(0);
  EXPECT_BELOW(ResidentBytes(), 16 * MIB);
  block = calloc(1, 2 * MIB);
  EXPECT(Holds(block, 2 * MIB, 0));
}

static void UseLargeBlock(void) {
  char* block = malloc(64 * MIB);
  for (size_t offset = 0; offset < 64 * MIB; offset += 4 * KIB) Poke(block, (ssize_t)offset, 1);
  free(block);
}

// It lasts for several periods of release_delay.
SCENARIO(large_block_in_a_loop) {
  for (int i = 0; i < 4; ++i) UseLargeBlock();
  const size_t faults = PageFaults();
  for (int i = 0; i < 10; ++i) {
    UseLargeBlock();
    usleep(250000);
  }
  EXPECT_BELOW(PageFaults() - faults, 32);
}

// Whether khugepaged may fill the holes around an address.
static int WantsHugePages(const void* address) {
  FILE* maps = fopen("/proc/self/smaps", "r");
  char line[512];
  int inside = 0;
  while (fgets(line, sizeof line, maps) != NULL && !(inside && strstr(line, "VmFlags:") != NULL)) {
    uintptr_t start = 0;
    uintptr_t end = 0;
    if (sscanf(line, "%lx-%lx", &start, &end) == 2)
      inside = (uintptr_t)address - start < end - start;
  }
  fclose(maps);
  return strstr(line, " hg") != NULL;
}

// Argument: the blocks' size, about a page.
SCENARIO(one_page_in_32) {
  enum { kBlocks = 32768 };
  static void* blocks[kBlocks];
  for (size_t i = 0; i < kBlocks; ++i) blocks[i] = Filled(NumberArgument(0), 1);
  const size_t peak = ResidentBytes();
  for (size_t i = 0; i < kBlocks; ++i) {
    if (i % 32 != 0) free(blocks[i]);
  }
  malloc_trim(0);
  // Each block that stays keeps its span, of at most eight.
  EXPECT_BELOW(ResidentBytes(), peak * 3 / 10);
  for (size_t i = 0; i < kBlocks; i += 4096) EXPECT(!WantsHugePages(blocks[i]));
}

SCENARIO(grown_in_steps) {
  char* block = NULL;
  size_t moved_bytes = 0;
  for (size_t size = 4 * KIB; size <= 256 * MIB; size += 4 * KIB) {
    const uintptr_t old = (uintptr_t)block;
    block = realloc(block, size);
    EXPECT(block != NULL);
    if ((uintptr_t)block != old) moved_bytes += size;
    if (size % MIB == 0) block[size - 1] = (char)(size / MIB);
  }
  for (size_t size = MIB; size <= 256 * MIB; size += MIB) {
    EXPECT(block[size - 1] == (char)(size / MIB));
  }
  EXPECT_BELOW(moved_bytes, 6 * 256 * MIB);
}

SCENARIO(untouched_calloc) {
  Churn(1, 100);
  const size_t before = ResidentBytes();
  for (int round = 0; round < 2; ++round) {
    char* block = calloc(1, GIB);
    EXPECT(block != NULL && Peek(block, GIB / 2) == 0);
    EXPECT_BELOW(ResidentBytes() - before, 8 * MIB);
    Poke(block, GIB / 2, 1);
    free(block);
  }
}

SCENARIO(sparse_blocks) {
  FreeList(Prepend(Filled(MIB, 1), NULL));
  RiseAndFall(8 * MIB);
  const size_t before = ResidentBytes();
  for (int i = 0; i < 1000; ++i) Poke(malloc(4 * MIB), 2 * MIB, 1);
  // The page that was touched, one for each canary, and the block's share of the page map.
  EXPECT_BELOW(ResidentBytes() - before, 1000 * 5 * (size_t)getpagesize() + 4 * MIB);
}

// Each phase replaces the blocks of the one before with blocks of another size.
SCENARIO(shifting_sizes) {
  static const size_t kSizes[] = {200, 5000, 70000, 900, 300000, 20000};
  enum { kPhases = 6, kRounds = 5 };
  size_t settled = 0;
  for (size_t phase = 0; phase < kPhases * kRounds; ++phase) {
    const size_t size = kSizes[phase % kPhases] * (8 + phase / kPhases) / 8;
    void* list = NULL;
    for (size_t total = 0; total < 32 * MIB; total += size) list = Prepend(Filled(size, 1), list);
    if (phase < 2 * kPhases && ResidentBytes() > settled) settled = ResidentBytes();
    EXPECT_BELOW(ResidentBytes(), settled * 5 / 4);
    FreeList(list);
  }
}
