// Ways in which servers use memory. Each compares what it takes with what it wrote.
#include <malloc.h>

#include "tests/production/process/programs/workload.h"

// For the allocator's own tables, and what its caches may keep.
#define SLACK (8 * MIB)

// As EXPECT_BELOW, for memory: a quarter more than what is needed, and the slack.
#define EXPECT_NEAR(figure, needed) EXPECT_BELOW(figure, (needed) + (needed) / 4 + SLACK)

static size_t OsPage(void) { return (size_t)getpagesize(); }

static char* ReadProcFile(const char* path) {
  static char text[256 * KIB];
  const int file = open(path, O_RDONLY);
  size_t length = 0;
  for (ssize_t count; (count = read(file, text + length, sizeof text - 1 - length)) > 0;) {
    length += (size_t)count;
  }
  close(file);
  EXPECT(length > 0);
  text[length] = '\0';
  return text;
}

static size_t RollupBytes(const char* label) {
  const char* line = strstr(ReadProcFile("/proc/self/smaps_rollup"), label);
  EXPECT(line != NULL);
  return strtoull(line + strlen(label), NULL, 10) * KIB;
}

static size_t MappingCount(void) {
  size_t count = 0;
  for (const char* at = ReadProcFile("/proc/self/maps"); *at != '\0'; ++at) count += *at == '\n';
  return count;
}

static void* FilledList(size_t bytes, size_t size) {
  void* list = NULL;
  for (size_t done = 0; done < bytes; done += size) list = Prepend(Filled(size, 1), list);
  return list;
}

// Frees all but `run` blocks in each `period`, and returns the bytes that stay.
static size_t Thin(void* list, size_t size, size_t run, size_t period) {
  size_t kept = 0;
  for (size_t index = 0; list != NULL; ++index) {
    void* next = *(void**)list;
    if (index % period < run) {
      kept += size;
    } else {
      free(list);
    }
    list = next;
  }
  return kept;
}

static void InChild(void (*run)(void)) {
  const pid_t child = fork();
  if (child == 0) {
    run();
    _exit(0);
  }
  ExpectSuccessOf(child);
}

// Arguments: the size of each block, the offset of its one written byte, and the size of a heap of
// small blocks that is live beside them.
SCENARIO(barely_touched) {
  enum { kCount = 4000 };
  FilledList(NumberArgument(2), 700);
  const size_t before = ResidentBytes();
  for (size_t i = 0; i < kCount; ++i)
    Poke(malloc(NumberArgument(0)), (ssize_t)NumberArgument(1), 1);
  EXPECT_NEAR(ResidentBytes() - before, kCount * 2 * OsPage());
}

// Blocks that were written all over are freed, and as many come that are not.
SCENARIO(sparse_after_dense) {
  const size_t size = NumberArgument(0);
  const size_t before = ResidentBytes();
  FreeList(FilledList(96 * MIB, size));
  malloc_trim(0);
  for (size_t done = 0; done < 192 * MIB; done += size) Poke(malloc(size), 0, 1);
  EXPECT_NEAR(ResidentBytes() - before, 192 * MIB / size * 2 * OsPage());
}

// The same with no trim, after the heap has seen its freed blocks wanted again.
SCENARIO(tables_after_buffers) {
  const size_t size = NumberArgument(0);
  const size_t before = ResidentBytes();
  for (int round = 0; round < 3; ++round) FreeList(FilledList(96 * MIB, size));
  for (size_t done = 0; done < 96 * MIB; done += size) Poke(calloc(1, size), 0, 1);
  EXPECT_NEAR(ResidentBytes() - before, 96 * MIB / size * 2 * OsPage() + 2 * size);
}

SCENARIO(recycled_tables) {
  const size_t size = NumberArgument(0);
  const size_t count = 256 * MIB / size;
  const size_t before = ResidentBytes();
  void* list = NULL;
  for (int round = 0; round < 3; ++round) {
    FreeList(list);
    list = NULL;
    for (size_t i = 0; i < count; ++i) {
      list = Prepend(calloc(1, size), list);
      EXPECT(Peek(list, (ssize_t)size / 2) == 0);
      Poke(list, (ssize_t)size / 2, 1);
    }
  }
  EXPECT_NEAR(ResidentBytes() - before, count * 3 * OsPage());
}

static void ServeOneClient(void) {
  const size_t before = RollupBytes("Private_Dirty:");
  for (size_t i = 0; i < 2000; ++i) Filled(32 + i % 8 * 64, 1);
  for (size_t i = 0; i < 50; ++i) Poke(malloc(20000 + 4000 * i), 0, 1);
  const size_t written = 2000 * 256 + 50 * OsPage();
  EXPECT_BELOW(RollupBytes("Private_Dirty:") - before, 2 * written + 64 * OsPage());
}

SCENARIO(forked_child) {
  FilledList(NumberArgument(0), 250);
  InChild(ServeOneClient);
}

// A huge page stays charged until it is split, and only a split one can be partly resident.
SCENARIO(thinned_and_trimmed) {
  const size_t size = NumberArgument(0);
  const size_t before = ResidentBytes();
  const size_t mappings = MappingCount();
  const size_t kept = Thin(FilledList(160 * MIB, size), size, 384 * KIB / size, 3 * MIB / size);
  malloc_trim(0);
  EXPECT_NEAR(ResidentBytes() - before, kept);
  EXPECT_BELOW(RollupBytes("AnonHugePages:"), 2 * MIB + 1);
  EXPECT_BELOW(MappingCount() - mappings, 40);
}

static void ExpectFewMappings(void) { EXPECT_BELOW(MappingCount(), 100); }

SCENARIO(many_holes) {
  const size_t size = NumberArgument(0);
  void* list = NULL;
  for (size_t i = 0; i < 400; ++i) list = Prepend(realloc(malloc(size / 2), size + i * 16), list);
  Thin(list, size, 1, 2);
  malloc_trim(0);
  InChild(ExpectFewMappings);
  ExpectFewMappings();
}

// Two buffers grow in turn, so that neither has room after it.
SCENARIO(growing_buffers) {
  const size_t most = 80 * MIB;
  char* buffers[2] = {NULL};
  size_t used = 0;
  for (size_t size = 1000; size < most; used = size, size += size / NumberArgument(0)) {
    for (int i = 0; i < 2; ++i) {
      buffers[i] = realloc(buffers[i], size);
      memset(buffers[i] + used, 1 + i, size - used);
    }
  }
  EXPECT(Holds(buffers[0], used, 1) && Holds(buffers[1], used, 2));
  EXPECT_NEAR(StatusFigure("VmHWM:", 10) * KIB, 2 * used);
}

SCENARIO(shrunk_buffers) {
  const size_t size = NumberArgument(0);
  const size_t count = 96 * MIB / size;
  const size_t before = ResidentBytes();
  void* buffers[1024];
  for (size_t i = 0; i < count; ++i) buffers[i] = Filled(size, 1);
  for (size_t i = 0; i < count; ++i)
    EXPECT(Holds(realloc(buffers[i], size / 5 * 3), size / 5 * 3, 1));
  EXPECT_NEAR(ResidentBytes() - before, count * size / 5 * 3);
}

// Arguments: the alignment and the size.
SCENARIO(aligned_buffers) {
  const size_t size = NumberArgument(1);
  const size_t before = ResidentBytes();
  for (size_t done = 0; done < 32 * MIB; done += size) {
    memset(Opaque(memalign(NumberArgument(0), size)), 1, size);
  }
  EXPECT_BELOW(ResidentBytes() - before, 64 * MIB + SLACK);
}

enum { kWorkers = 24, kEntries = 120000 };
static void* entries[kEntries];
static pthread_barrier_t evicted;

// Each worker's cache ends up with blocks from all over the heap.
static void* EvictThenIdle(void* ticks) {
  static _Atomic size_t workers;
  for (size_t i = workers++; i < kEntries; i += kWorkers) free(entries[i * 7919 % kEntries]);
  pthread_barrier_wait(&evicted);
  while (ticks != NULL) {
    free(Opaque(malloc(200)));
    usleep(5000);
  }
  for (;;) pause();
  return NULL;
}

// Arguments: whether the workers stay lightly busy, and whether the program trims. It waits for as
// long as a loaded machine could need.
SCENARIO(idle_workers) {
  const size_t before = ResidentBytes();
  for (size_t i = 0; i < kEntries; ++i) entries[i] = Filled(100 + i % 12 * 100, 1);
  pthread_barrier_init(&evicted, NULL, kWorkers + 1);
  for (size_t i = 0; i < kWorkers; ++i) StartThread(EvictThenIdle, NumberArgument(0));
  pthread_barrier_wait(&evicted);
  for (int tick = 0; tick < 3000 && ResidentBytes() - before >= SLACK; ++tick) {
    if (NumberArgument(1) != 0 && tick % 20 == 0) malloc_trim(0);
    free(Opaque(malloc(200)));
    usleep(5000);
  }
  EXPECT_BELOW(ResidentBytes() - before, SLACK);
}
