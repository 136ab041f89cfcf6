// The figures by size, and the calls that well-known programs make, with their types and in their
// order. Scenarios named same_* hold on the real library too.
#include <pthread.h>
#include <sys/mman.h>

#include "tests/api/compat/jemalloc_helpers.h"

enum { kAll = MALLCTL_ARENAS_ALL, kBlockCount = 3000 };

static void* blocks[kBlockCount];

#define OF_BIN(type, arena, bin, leaf) READ(type, Name("stats.arenas.%u.bins.%u." leaf, arena, bin))
#define OF_EXTENT(type, index, leaf) \
  READ(type, Name("stats.arenas.%u.lextents.%u." leaf, kAll, index))
#define OF_ARENA(type, arena, leaf) READ(type, Name("stats.arenas.%u." leaf, arena))

static void Settle(void) {
  EXPECT(Perform("thread.tcache.flush") == 0);
  Refresh();
}

// Checks that the figures of the last epoch agree, and returns the live blocks.
static size_t CheckSums(void) {
  size_t bytes = 0;
  size_t small = 0;
  size_t size = 0;
  for (unsigned bin = 0; bin < READ(unsigned, "arenas.nbins"); ++bin) {
    size = READ(size_t, Name("arenas.bin.%u.size", bin));
    const size_t regions = READ(uint32_t, Name("arenas.bin.%u.nregs", bin));
    const size_t live = OF_BIN(size_t, kAll, bin, "curregs");
    const size_t slabs = OF_BIN(size_t, kAll, bin, "curslabs");
    EXPECT(regions > 0 && regions * size <= READ(size_t, Name("arenas.bin.%u.slab_size", bin)));
    EXPECT(live <= regions * slabs && OF_BIN(size_t, kAll, bin, "nonfull_slabs") <= slabs);
    EXPECT(OF_BIN(uint64_t, kAll, bin, "nmalloc") - OF_BIN(uint64_t, kAll, bin, "ndalloc") == live);
    bytes += live * size;
    small += live;
  }
  size_t large = 0;
  size_t large_bound = 0;
  for (unsigned index = 0; index < READ(unsigned, "arenas.nlextents"); ++index) {
    const size_t previous = size;
    size = READ(size_t, Name("arenas.lextent.%u.size", index));
    const size_t live = OF_EXTENT(size_t, index, "curlextents");
    EXPECT(size > previous);
    EXPECT(OF_EXTENT(uint64_t, index, "nmalloc") - OF_EXTENT(uint64_t, index, "ndalloc") == live);
    large += live;
    large_bound += live * size;
  }
  const size_t large_bytes = OF_ARENA(size_t, kAll, "large.allocated");
  EXPECT(bytes == OF_ARENA(size_t, kAll, "small.allocated") && large_bytes <= large_bound);
  EXPECT(bytes + large_bytes == READ(size_t, "stats.allocated"));
  EXPECT(OF_ARENA(uint64_t, kAll, "small.nmalloc") - OF_ARENA(uint64_t, kAll, "small.ndalloc") ==
         small);
  EXPECT(OF_ARENA(uint64_t, kAll, "large.nmalloc") - OF_ARENA(uint64_t, kAll, "large.ndalloc") ==
         large);
  return small + large;
}

static size_t LiveBlocks(void) {
  Settle();
  return CheckSums();
}

SCENARIO(same_counts_follow_the_blocks) {
  const size_t before = LiveBlocks();
  for (size_t i = 0; i < kBlockCount; ++i) {
    blocks[i] =
        mallocx(i % 100 == 0 ? 300000 + 100 * i : 1 + i, i % 7 == 0 ? MALLOCX_ALIGN(64) : 0);
  }
  EXPECT(LiveBlocks() == before + kBlockCount);
  for (size_t i = 0; i < kBlockCount; i += 50) blocks[i] = realloc(blocks[i], 1 + 300 * i);
  for (size_t mib = 5; mib < 30; mib *= 2) blocks[1] = realloc(blocks[1], mib * kMiB);
  blocks[1] = realloc(blocks[1], 5 * kMiB);
  EXPECT(LiveBlocks() == before + kBlockCount);
  for (size_t i = 0; i < kBlockCount; i += 2) free(blocks[i]);
  EXPECT(LiveBlocks() == before + kBlockCount / 2);
  const uint64_t releases = OF_ARENA(uint64_t, kAll, "small.ndalloc");
  for (size_t i = 1; i < kBlockCount; i += 2) free(blocks[i]);
  EXPECT(LiveBlocks() == before && OF_ARENA(uint64_t, kAll, "small.ndalloc") >= releases);
}

static size_t ByMib(const size_t* mib) {
  size_t value = 0;
  size_t length = sizeof value;
  EXPECT(mallctlbymib(mib, 6, &value, &length, NULL, 0) == 0);
  return value;
}

// Needs a level at which a block has no guards.
SCENARIO(same_one_bin_and_one_extent) {
  unsigned bin = 0;
  while (READ(size_t, Name("arenas.bin.%u.size", bin)) < 640) ++bin;
  const size_t regions = READ(uint32_t, Name("arenas.bin.%u.nregs", bin));
  for (size_t i = 0; i < kBlockCount; ++i) blocks[i] = malloc(640);
  Settle();
  EXPECT(OF_BIN(size_t, kAll, bin, "curregs") == kBlockCount);
  const size_t slabs = OF_BIN(size_t, kAll, bin, "curslabs");
  EXPECT(slabs >= kBlockCount / regions && slabs <= kBlockCount / regions + 3);
  EXPECT(OF_BIN(size_t, kAll, bin, "nonfull_slabs") <= 3);

  for (size_t i = 0; i < kBlockCount; i += 2) free(blocks[i]);
  EXPECT(OF_BIN(size_t, kAll, bin, "curregs") == kBlockCount);
  Settle();
  EXPECT(OF_BIN(size_t, kAll, bin, "nonfull_slabs") + 3 >= slabs);
  EXPECT(OF_BIN(uint64_t, kAll, bin, "ndalloc") >= kBlockCount / 2);

  size_t mib[6];
  size_t depth = 6;
  EXPECT(mallctlnametomib("stats.arenas.0.bins.0.curregs", mib, &depth) == 0 && depth == 6);
  mib[4] = bin;
  EXPECT(ByMib(mib) == kBlockCount / 2);
  mib[2] = kAll;
  EXPECT(ByMib(mib) == kBlockCount / 2);
  mib[2] = READ(unsigned, "arenas.narenas");
  EXPECT(ByMib(mib) == kBlockCount / 2);
  mib[4] = 4096;
  EXPECT(mallctlbymib(mib, 6, NULL, NULL, NULL, 0) == ENOENT);
  EXPECT(Perform("stats.arenas.0.lextents.4096.nmalloc") == ENOENT);

  unsigned index = 0;
  while (READ(size_t, Name("arenas.lextent.%u.size", index)) < 3 * kMiB) ++index;
  Opaque(malloc(3 * kMiB));
  free(Opaque(malloc(3 * kMiB)));
  Settle();
  EXPECT(OF_EXTENT(size_t, index, "curlextents") == 1 &&
         OF_EXTENT(uint64_t, index, "nmalloc") == 2);
}

static size_t UnusedInBins(unsigned arena) {
  size_t unused = 0;
  for (unsigned bin = 0; bin < READ(unsigned, "arenas.nbins"); ++bin) {
    const size_t size = READ(size_t, Name("arenas.bin.%u.size", bin));
    const size_t live = OF_BIN(size_t, arena, bin, "curregs");
    const size_t regions = READ(uint32_t, Name("arenas.bin.%u.nregs", bin));
    const size_t slabs = OF_BIN(size_t, arena, bin, "curslabs");
    EXPECT(live <= regions * slabs);
    unused += (regions * slabs - live) * size;
  }
  return unused;
}

static void* Churn(void* unused) {
  for (size_t round = 0; round < 2; ++round) {
    for (size_t i = 0; i < kBlockCount; ++i)
      blocks[i] = realloc(blocks[i], 1 + (i + 99 * round) % 900);
  }
  return NULL;
}

// Redis keeps Lua in an arena of its own, and takes that arena's figures from the totals.
SCENARIO(same_redis) {
  EXPECT(WRITE(char, "background_thread", 1) == 0);
  const unsigned lua = READ(unsigned, "arenas.create");
  const unsigned cache = READ(unsigned, "tcache.create");
  const int flags = MALLOCX_ARENA(lua) | MALLOCX_TCACHE(cache);
  void* script = rallocx(mallocx(100, flags), 5000, flags);
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, Churn, NULL) == 0);
  for (int poll = 0; poll < 5; ++poll) {
    uint64_t epoch = 1;
    size_t length = sizeof epoch;
    EXPECT(mallctl("epoch", &epoch, &length, &epoch, length) == 0);
    const size_t page = READ(size_t, "arenas.page");
    EXPECT(READ(size_t, "stats.resident") > 0 && READ(size_t, "stats.retained") % page == 0);
    EXPECT(OF_ARENA(size_t, kAll, "pmuzzy") == 0 && UnusedInBins(lua) <= UnusedInBins(kAll));
    EXPECT(OF_ARENA(size_t, lua, "pactive") * page <= READ(size_t, "stats.active"));
    EXPECT(OF_ARENA(size_t, lua, "resident") <= READ(size_t, "stats.resident"));
    EXPECT(OF_ARENA(size_t, lua, "small.allocated") + OF_ARENA(size_t, lua, "large.allocated") <=
           READ(size_t, "stats.allocated"));
  }
  EXPECT(pthread_join(thread, NULL) == 0);
  dallocx(script, flags);
  EXPECT(WRITE(unsigned, "tcache.destroy", cache) == 0);
  EXPECT(Perform(OfArena(READ(unsigned, "arenas.narenas"), "purge")) == 0);
}

// Valkey's defragmenter gives up when its first name is unknown. Otherwise it would go on to assert
// that the size classes are those of its own copy of jemalloc.
SCENARIO(valkey) {
  size_t mib[6];
  size_t depth = 6;
  EXPECT(mallctlnametomib("experimental.utilization.batch_query", mib, &depth) == ENOENT);
  const char* leaves[] = {"curregs", "curslabs", "nonfull_slabs"};
  for (unsigned bin = 0; bin < READ(unsigned, "arenas.nbins"); ++bin) {
    for (size_t leaf = 0; leaf < 3; ++leaf) {
      const char* name = Name("stats.arenas.%u.bins.%u.%s", kAll, bin, leaves[leaf]);
      EXPECT(mallctlnametomib(name, mib, &depth) == 0 && ByMib(mib) == READ(size_t, name));
    }
  }
  sdallocx(mallocx(100, MALLOCX_TCACHE_NONE), 100, MALLOCX_TCACHE_NONE);
}

static extent_hooks_t* original_hooks;
static extent_hooks_t own_hooks;

static void* MapUndumped(extent_hooks_t* hooks, void* address, size_t size, size_t alignment,
                         bool* zero, bool* commit, unsigned arena) {
  void* pages = original_hooks->alloc(hooks, address, size, alignment, zero, commit, arena);
  EXPECT(pages == NULL || madvise(pages, size, MADV_DONTDUMP) == 0);
  return pages;
}

static extent_hooks_t* HooksLike(unsigned arena, extent_alloc_t* alloc) {
  original_hooks = READ(extent_hooks_t*, OfArena(arena, "extent_hooks"));
  own_hooks = *original_hooks;
  own_hooks.alloc = alloc;
  return &own_hooks;
}

static unsigned UndumpedArena(void) {
  const unsigned arena = READ(unsigned, "arenas.create");
  extent_hooks_t* hooks = HooksLike(arena, MapUndumped);
  EXPECT(WRITE(extent_hooks_t*, OfArena(arena, "extent_hooks"), hooks) == 0);
  EXPECT(READ(extent_hooks_t*, OfArena(arena, "extent_hooks")) == hooks);
  return arena;
}

SCENARIO(hooked_folly) {
  const volatile uint64_t* allocated = READ(uint64_t*, "thread.allocatedp");
  const uint64_t before = *allocated;
  void* block = Opaque(malloc(1));
  EXPECT(*allocated != before);
  free(block);

  const size_t size = nallocx(5000, 0);
  block = malloc(size);
  const size_t grown = xallocx(block, nallocx(2 * size, 0), 0, 0);
  EXPECT(grown >= size);
  sdallocx(block, grown, 0);

  size_t mib[3];
  size_t depth = 3;
  EXPECT(Perform("thread.tcache.flush") == 0 && READ(unsigned, "opt.narenas") > 0);
  EXPECT(mallctlnametomib("arena.0.purge", mib, &depth) == 0);
  mib[1] = READ(unsigned, "thread.arena");
  EXPECT(mallctlbymib(mib, depth, NULL, NULL, NULL, 0) == 0);

  const int flags = MALLOCX_ARENA(UndumpedArena()) | MALLOCX_TCACHE_NONE;
  dallocx(memset(rallocx(mallocx(100, flags), kMiB, flags), 1, kMiB), flags);
}

SCENARIO(hooked_rocksdb) {
  const unsigned arenas[] = {UndumpedArena(), UndumpedArena()};
  const unsigned cache = READ(unsigned, "tcache.create");
  for (size_t i = 0; i < 2; ++i) {
    void* block = mallocx(4000, MALLOCX_ARENA(arenas[i]) | MALLOCX_TCACHE(cache));
    dallocx(memset(block, 1, malloc_usable_size(block)), MALLOCX_TCACHE(cache));
  }
  EXPECT(WRITE(unsigned, "tcache.destroy", cache) == 0);
  for (size_t i = 0; i < 2; ++i) EXPECT(Perform(OfArena(arenas[i], "destroy")) == 0);
  EXPECT(READ(extent_hooks_t*, OfArena(READ(unsigned, "arenas.create"), "extent_hooks")) ==
         original_hooks);
}

SCENARIO(hooked_clickhouse) {
  EXPECT(WRITE(bool, "background_thread", true) == 0);
  EXPECT(WRITE(size_t, "max_background_threads", 1) == 0 && !READ(bool, "opt.prof"));
  free(Opaque(memset(malloc(4 * kMiB), 1, 4 * kMiB)));
  EXPECT(Perform("arena.4096.purge") == 0 && Fresh("stats.metadata_thp") == 0);
  EXPECT(READ(size_t, "stats.background_thread.num_threads") == 1);
  while (Refresh(), READ(uint64_t, "stats.background_thread.num_runs") == 0) usleep(10000);
  EXPECT(OF_ARENA(size_t, kAll, "muzzy_purged") == 0);
  PrintNumber("purged_mib", OF_ARENA(size_t, kAll, "dirty_purged") * getpagesize() / kMiB);

  // It reads the tables' lengths into 64 bits, and ignores the complaint.
  uint64_t count = 0;
  size_t length = sizeof count;
  EXPECT(mallctl("arenas.nlextents", &count, &length, NULL, 0) == EINVAL);
  EXPECT(count == READ(unsigned, "arenas.nlextents"));

  extent_hooks_t* hooks = HooksLike(0, MapUndumped);
  unsigned arena = 0;
  length = sizeof arena;
  EXPECT(mallctl("arenas.create", &arena, &length, &hooks, sizeof hooks) == 0);
  dallocx(mallocx(100, MALLOCX_ARENA(arena) | MALLOCX_ALIGN(64)), MALLOCX_TCACHE_NONE);
}

static void* TakeFromOwnPool(extent_hooks_t* hooks, void* address, size_t size, size_t alignment,
                             bool* zero, bool* commit, unsigned arena) {
  return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

SCENARIO(refusals) {
  const unsigned arena = READ(unsigned, "arenas.create");
  // With this, folly's huge page allocator falls back on ordinary memory.
  EXPECT(Perform(OfArena(arena, "retain_grow_limit")) == ENOENT);
  extent_hooks_t* hooks = HooksLike(arena, TakeFromOwnPool);
  EXPECT(WRITE(extent_hooks_t*, OfArena(arena, "extent_hooks"), hooks) == ENOENT);
  EXPECT(WRITE(extent_hooks_t*, OfArena(arena, "extent_hooks"), NULL) == EINVAL);
  EXPECT(READ(extent_hooks_t*, OfArena(arena, "extent_hooks")) == original_hooks);
  EXPECT(Perform("arena.4096.extent_hooks") == EFAULT);
  // ClickHouse compares this with its own setting whenever it can be read.
  EXPECT(Perform("prof.thread_active_init") == ENOENT);

  void* block = mallocx(100, MALLOCX_ARENA(arena));
  unsigned found = 1;
  size_t length = sizeof found;
  EXPECT(mallctl("arenas.lookup", &found, &length, &block, sizeof block) == 0 && found == 0);
  Refresh();
  EXPECT(OF_ARENA(size_t, arena, "pactive") == 0 && READ(bool, OfArena(arena, "initialized")));
}
