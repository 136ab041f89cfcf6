// A program written for jemalloc. Scenarios named same_* hold on the real library too.
#include <pthread.h>

#include "tests/api/compat/jemalloc_helpers.h"

const char* malloc_conf = "narenas:1,dirty_decay_ms:7000";

static const size_t kSizes[] = {1, 16, 100, 1000, 4096, 40000, 70000, 300000};

SCENARIO(same_flags) {
  for (size_t i = 0; i < sizeof kSizes / sizeof *kSizes; ++i) {
    for (int log2 = 0; log2 <= 16; log2 += 4) {
      const size_t size = kSizes[i];
      const int flags = MALLOCX_LG_ALIGN(log2) | MALLOCX_ZERO;
      dallocx(memset(mallocx(size, MALLOCX_LG_ALIGN(log2)), 1, size), 0);
      char* block = mallocx(size, flags);
      const size_t usable = sallocx(block, 0);
      EXPECT(usable >= size && usable == nallocx(size, flags));
      EXPECT((uintptr_t)block % (1U << log2) == 0 && Holds(block, 0, usable, 0));

      block = rallocx(memset(block, 7, usable), 3 * usable, flags);
      EXPECT((uintptr_t)block % (1U << log2) == 0 && Holds(block, 0, usable, 7));
      EXPECT(Holds(block, usable, sallocx(block, 0), 0));
      sdallocx(block, i % 2 ? 3 * usable : sallocx(block, 0), flags);
    }
  }
  // They are all one family.
  sdallocx(malloc(100), 100, 0);
  free(mallocx(100, MALLOCX_ALIGN(64) | MALLOCX_TCACHE_NONE));
  EXPECT(nallocx(OpaqueSize(SIZE_MAX), 0) == 0 && mallocx(OpaqueSize(SIZE_MAX / 2), 0) == NULL);
}

// Some of these small blocks have the alignment already, and need not move.
SCENARIO(same_promise_after_realigning) {
  for (int i = 0; i < 64; ++i) {
    const int flags = MALLOCX_ALIGN(256);
    void* block = rallocx(mallocx(90, 0), 90, flags);
    EXPECT((uintptr_t)block % 256 == 0 && sallocx(block, 0) >= nallocx(90, flags));
    // Keeps the place that the block may have left.
    Opaque(mallocx(90, 0));
  }
}

SCENARIO(same_resizing_in_place) {
  for (size_t i = 0; i < sizeof kSizes / sizeof *kSizes; ++i) {
    const size_t size = kSizes[i];
    char* block = memset(mallocx(size, 0), 7, size);
    const size_t usable = sallocx(block, 0);
    EXPECT(xallocx(block, OpaqueSize(SIZE_MAX / 2), 0, 0) == usable);
    const size_t grown = xallocx(block, size + 1, size, MALLOCX_ZERO);
    EXPECT(grown >= size && grown == sallocx(block, 0));
    EXPECT(Holds(block, 0, size, 7) && Holds(block, usable, grown, 0));
    sdallocx(memset(block, 8, grown), grown, 0);
  }
  void* large = mallocx(8 * kMiB, 0);
  const size_t shrunk = xallocx(large, 3 * kMiB, 0, 0);
  EXPECT(shrunk >= 3 * kMiB && shrunk == sallocx(large, 0));
  PrintNumber("shrunk", shrunk);
}

SCENARIO(same_errors) {
  size_t value = 0;
  size_t length = sizeof value;
  const char* unknown[] = {
      "", "stats", "no.such", "stats.allocated.x", "arena.x.purge", "arena.4000.purge"};
  for (size_t i = 0; i < sizeof unknown / sizeof *unknown; ++i)
    EXPECT(Perform(unknown[i]) == ENOENT);
  EXPECT(WRITE(size_t, "stats.allocated", 1) == EPERM);
  EXPECT(mallctl("arena.0.purge", &value, &length, NULL, 0) == EPERM);
  EXPECT(WRITE(uint32_t, "epoch", 1) == EINVAL);
  EXPECT(Perform("arena.0.destroy") == EFAULT);
  length = 4;
  EXPECT(mallctl("arenas.page", &value, &length, NULL, 0) == EINVAL);
  EXPECT(length == 4 && value == (size_t)getpagesize());
  EXPECT(strncmp(READ(const char*, "version"), "5.3.0-", 6) == 0);
}

SCENARIO(same_figures) {
  const size_t before = Fresh("stats.allocated");
  void* block = memset(malloc(32 * kMiB), 1, 32 * kMiB);
  EXPECT(READ(size_t, "stats.allocated") == before);
  const size_t allocated = Fresh("stats.allocated");
  EXPECT(allocated >= before + 32 * kMiB && allocated < before + 34 * kMiB);
  const size_t active = READ(size_t, "stats.active");
  const size_t resident = READ(size_t, "stats.resident");
  EXPECT(active >= allocated && active % getpagesize() == 0 && resident >= active);
  EXPECT(READ(size_t, "stats.mapped") >= active && READ(size_t, "stats.metadata") > 0);
  EXPECT(READ(size_t, "stats.arenas.4096.pactive") == active / getpagesize());

  free(block);
  EXPECT(Fresh("stats.allocated") < before + kMiB);
  EXPECT(Perform(OfArena(READ(unsigned, "arenas.narenas"), "purge")) == 0);
  PrintNumber("released_mib", (resident - Fresh("stats.resident")) / kMiB);
}

SCENARIO(same_mibs) {
  size_t mib[8];
  size_t depth = 8;
  EXPECT(mallctlnametomib("arena.0.purge", mib, &depth) == 0 && depth == 3 && mib[1] == 0);
  mib[1] = MALLCTL_ARENAS_ALL;
  EXPECT(mallctlbymib(mib, 3, NULL, NULL, NULL, 0) == 0);
  EXPECT(mallctlbymib(mib, 2, NULL, NULL, NULL, 0) == ENOENT);
  mib[1] = 4000;
  EXPECT(mallctlbymib(mib, 3, NULL, NULL, NULL, 0) == ENOENT);

  depth = 8;
  EXPECT(mallctlnametomib("arenas.bin.0.size", mib, &depth) == 0 && depth == 4);
  size_t previous = 0;
  for (mib[2] = 0; mib[2] < READ(unsigned, "arenas.nbins"); ++mib[2]) {
    size_t size = 0;
    size_t length = sizeof size;
    EXPECT(mallctlbymib(mib, 4, &size, &length, NULL, 0) == 0 && size > previous);
    previous = size;
  }
  EXPECT(previous > 8192);
}

SCENARIO(same_arenas_and_caches) {
  const unsigned arena = READ(unsigned, "arenas.create");
  const unsigned cache = READ(unsigned, "tcache.create");
  EXPECT(arena > 0 && arena < READ(unsigned, "arenas.narenas"));
  const int flags = MALLOCX_ARENA(arena) | MALLOCX_TCACHE(cache);
  dallocx(mallocx(100, flags), flags);
  EXPECT(WRITE(unsigned, "tcache.flush", cache) == 0 &&
         WRITE(unsigned, "tcache.destroy", cache) == 0);

  EXPECT(WRITE(ssize_t, OfArena(arena, "dirty_decay_ms"), -1) == 0);
  EXPECT(WRITE(ssize_t, OfArena(arena, "muzzy_decay_ms"), 50) == 0);
  EXPECT(READ(ssize_t, OfArena(arena, "dirty_decay_ms")) == -1);
  EXPECT(READ(ssize_t, OfArena(arena, "muzzy_decay_ms")) == 50);
  EXPECT(WRITE(unsigned, "thread.arena", arena) == 0 && READ(unsigned, "thread.arena") == arena);
  EXPECT(WRITE(unsigned, "thread.arena", 0) == 0 && Perform("thread.tcache.flush") == 0);
  EXPECT(Perform(OfArena(arena, "decay")) == 0 && Perform(OfArena(arena, "destroy")) == 0);
  EXPECT(Perform(OfArena(arena, "destroy")) == EFAULT);

  EXPECT(!READ(bool, "background_thread") && WRITE(bool, "background_thread", true) == 0);
  EXPECT(READ(bool, "background_thread") && WRITE(size_t, "max_background_threads", 1) == 0);
}

static void* AllocateMuch(void* unused) {
  free(Opaque(malloc(kMiB)));
  return NULL;
}

SCENARIO(same_thread_counters) {
  const volatile uint64_t* allocated = READ(uint64_t*, "thread.allocatedp");
  const volatile uint64_t* released = READ(uint64_t*, "thread.deallocatedp");
  const uint64_t allocated_before = *allocated;
  const uint64_t released_before = *released;
  void* block = Opaque(malloc(1));
  const size_t usable = sallocx(block, 0);
  EXPECT(*allocated == allocated_before + usable && *released == released_before);
  free(block);
  EXPECT(READ(uint64_t, "thread.deallocated") == released_before + usable);

  // Enough blocks for both a warm cache and its refills and flushes.
  static void* blocks[2000];
  const uint64_t allocated_first = *allocated;
  const uint64_t released_first = *released;
  size_t total = 0;
  for (size_t i = 0; i < 2000; ++i) {
    const size_t size = 1 + i % 40;
    blocks[i] = i % 2 == 0 ? malloc(size) : calloc(1, size);
    EXPECT(i % 2 == 0 || ((char*)Opaque(blocks[i]))[size - 1] == 0);
    total += sallocx(blocks[i], 0);
  }
  for (size_t i = 0; i < 2000; ++i) free(blocks[i]);
  EXPECT(*allocated == allocated_first + total && *released == released_first + total);

  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, AllocateMuch, NULL) == 0 && pthread_join(thread, NULL) == 0);
  EXPECT(READ(uint64_t, "thread.allocated") < allocated_before + kMiB);
}

SCENARIO(same_own_settings) { EXPECT(READ(ssize_t, "opt.dirty_decay_ms") == 7000); }

// Needs muzzy_decay_ms:3000.
SCENARIO(both_decay_times) {
  EXPECT(READ(ssize_t, "opt.dirty_decay_ms") == 7000);
  EXPECT(READ(ssize_t, "opt.muzzy_decay_ms") == 3000);
  EXPECT(WRITE(ssize_t, "arenas.dirty_decay_ms", 0) == 0);
  EXPECT(READ(ssize_t, "arenas.muzzy_decay_ms") == 3000);
}

// It allocates, as Redis's does.
static void PrintCopy(void* unused, const char* text) {
  char* copy = strdup(text);
  fputs(copy, stdout);
  free(copy);
}

SCENARIO(print_statistics) {
  Opaque(malloc(8 * kMiB));
  malloc_stats_print(PrintCopy, NULL, TextArgument(0));
}

SCENARIO(print_through_message) {
  malloc_message = PrintCopy;
  malloc_stats_print(NULL, NULL, NULL);
}

// Needs prof:true,prof_active:false.
SCENARIO(profile) {
  EXPECT(READ(bool, "opt.prof") && !READ(bool, "prof.active"));
  EXPECT(WRITE(size_t, "prof.reset", 0) == 0 && WRITE(bool, "prof.active", true) == 0);
  Opaque(malloc(123456));
  EXPECT(WRITE(const char*, "prof.dump", "named.heap") == 0 && Perform("prof.dump") == 0);
  EXPECT(WRITE(const char*, "prof.prefix", "other") == 0 && Perform("prof.dump") == 0);
  PrintNumber("pid", getpid());
}

SCENARIO(what_differs) {
  const char* missing[] = {"arena.0.reset", "thread.tcache.enabled",
                           "stats.arenas.0.small.nrequests"};
  for (size_t i = 0; i < sizeof missing / sizeof *missing; ++i)
    EXPECT(Perform(missing[i]) == ENOENT);
  unsigned arena = 0;
  size_t length = sizeof arena;
  extent_hooks_t* hooks = &(extent_hooks_t){0};
  EXPECT(mallctl("arenas.create", &arena, &length, &hooks, sizeof hooks) == ENOENT);

  arena = READ(unsigned, "arenas.create");
  char* block = memset(mallocx(100, MALLOCX_ARENA(arena)), 7, 100);
  EXPECT(Perform(OfArena(arena, "destroy")) == 0 && Holds(block, 0, 100, 7));
  free(block);
  EXPECT(WRITE(const char*, "prof.dump", "no/such/folder") == EFAULT);
}

SCENARIO(double_free) {
  void* block = Announce(mallocx(100, MALLOCX_ALIGN(64)));
  dallocx(block, 0);
  sdallocx(Opaque(block), 100, MALLOCX_ALIGN(64));
}

SCENARIO(wrong_size) { sdallocx(Announce(mallocx(100, 0)), 500, 0); }
