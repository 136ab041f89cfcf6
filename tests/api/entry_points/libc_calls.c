// What glibc promises of its allocator's entry points.
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdint.h>

#include "tests/support/scenario.h"

enum { kBlocks = 10000, kBlockSize = 1000, kTotal = kBlocks * kBlockSize };

static const size_t kSizes[] = {1, 15, 16, 17, 100, 4096, 70000, 300000, 5000000};
#define FOR_EACH_SIZE(size)                                                                      \
  for (size_t index = 0, size; index < sizeof kSizes / sizeof *kSizes && (size = kSizes[index]); \
       ++index)

static void* blocks[kBlocks];

// For the entry points that glibc's headers do not declare.
static void* Find(const char* name) {
  void* function = dlsym(RTLD_DEFAULT, name);
  EXPECT(function != NULL);
  return function;
}

static void* Use(void* block, size_t size, size_t alignment) {
  EXPECT(block != NULL && (uintptr_t)block % alignment == 0);
  EXPECT(malloc_usable_size(block) >= size);
  return memset(block, 0x5a, malloc_usable_size(block));
}

static int Holds(const unsigned char* block, size_t size, unsigned char byte) {
  return block[0] == byte && memcmp(block, block + 1, size - 1) == 0;
}

static void AllocateBlocks(void) {
  for (int i = 0; i < kBlocks; ++i) blocks[i] = Use(malloc(kBlockSize), kBlockSize, 16);
}

static void FreeBlocks(void) {
  for (int i = 0; i < kBlocks; ++i) free(blocks[i]);
}

// Prints the file that defines each named symbol.
SCENARIO(where) {
  for (int i = 0; i < scenario_argument_count; ++i) {
    Dl_info info;
    EXPECT(dladdr(Find(TextArgument(i)), &info) != 0);
    PrintValue(TextArgument(i), basename(info.dli_fname));
  }
}

SCENARIO(zero_sizes) {
  void* first = malloc(0);
  void* second = calloc(0, 0);
  void* third = realloc(NULL, 0);
  EXPECT(first != NULL && second != NULL && third != NULL);
  EXPECT(first != second && second != third && first != third);
  EXPECT(realloc(first, 0) == NULL);
  free(second);
  free(third);
  free(NULL);
  EXPECT(malloc_usable_size(NULL) == 0);
}

SCENARIO(calloc_clears_used_memory) {
  FOR_EACH_SIZE(size) {
    free(Use(malloc(size), size, 16));
    void* block = calloc(1, size);
    EXPECT(Holds(block, size, 0));
    free(block);
  }
}

SCENARIO(realloc_keeps_content) {
  FOR_EACH_SIZE(from) FOR_EACH_SIZE(to) {
    void* block = realloc(Use(malloc(from), from, 16), to);
    EXPECT(Holds(block, from < to ? from : to, 0x5a));
    block = reallocarray(Use(block, to, 16), to, 2);
    EXPECT(Holds(block, to, 0x5a));
    free(block);
  }
}

SCENARIO(alignments) {
  const size_t page = (size_t)getpagesize();
  FOR_EACH_SIZE(size) {
    for (size_t alignment = 8; alignment <= 4 << 20; alignment *= 4) {
      void* block = NULL;
      EXPECT(posix_memalign(&block, alignment, size) == 0);
      free(Use(block, size, alignment));
      free(Use(memalign(alignment, size), size, alignment));
      free(Use(aligned_alloc(alignment, size), size, alignment));
    }
    free(Use(valloc(size), size, page));
    free(Use(pvalloc(size), (size + page - 1) / page * page, page));
  }
}

SCENARIO(odd_alignments) {
  void* untouched = &untouched;
  EXPECT(posix_memalign(&untouched, 0, 8) == EINVAL);
  EXPECT(posix_memalign(&untouched, 4, 8) == EINVAL);
  EXPECT(posix_memalign(&untouched, 24, 8) == EINVAL);
  EXPECT(untouched == &untouched);
  free(Use(memalign(OpaqueSize(0), 8), 8, 16));
  free(Use(memalign(OpaqueSize(48), 8), 8, 64));
}

#define EXPECT_NO_MEMORY(call) (errno = 0, EXPECT((call) == NULL && errno == ENOMEM))

SCENARIO(impossible_sizes) {
  const size_t huge = OpaqueSize(SIZE_MAX - 7);
  void* block = Use(malloc(100), 100, 16);
  EXPECT_NO_MEMORY(malloc(huge));
  EXPECT_NO_MEMORY(calloc(huge / 2, 4));
  EXPECT_NO_MEMORY(memalign(4096, huge));
  EXPECT_NO_MEMORY(valloc(huge));
  EXPECT_NO_MEMORY(pvalloc(huge));
  EXPECT_NO_MEMORY(realloc(block, huge));
  EXPECT_NO_MEMORY(reallocarray(block, huge / 2, 4));
  EXPECT(posix_memalign(&block, 64, huge) == ENOMEM);
  EXPECT(Holds(block, 100, 0x5a));
  free(block);
}

SCENARIO(free_keeps_errno) {
  FOR_EACH_SIZE(size) {
    void* block = malloc(size);
    errno = EDOM;
    free(block);
    EXPECT(errno == EDOM);
  }
}

SCENARIO(other_frees) {
  void (*old_free)(void*) = Find("cfree");
  void (*sized_free)(void*, size_t) = Find("free_sized");
  void (*aligned_free)(void*, size_t, size_t) = Find("free_aligned_sized");
  FOR_EACH_SIZE(size) {
    old_free(Use(malloc(size), size, 16));
    sized_free(Use(malloc(size), size, 16), size);
    aligned_free(Use(aligned_alloc(256, size), size, 256), 256, size);
  }
  sized_free(NULL, 0);
  aligned_free(NULL, 16, 0);
}

// Argument: an entry point that frees. It must really free, so a free after it is a double free.
SCENARIO(free_after) {
  void* block = Announce(aligned_alloc(64, 64));
  void (*release)(void*, size_t, size_t) = Find(TextArgument(0));
  release(block, 64, 64);
  free(block);
}

SCENARIO(libc_aliases_share_the_heap) {
  void* (*alias_malloc)(size_t) = Find("__libc_malloc");
  void* (*alias_calloc)(size_t, size_t) = Find("__libc_calloc");
  void* (*alias_realloc)(void*, size_t) = Find("__libc_realloc");
  void* (*alias_memalign)(size_t, size_t) = Find("__libc_memalign");
  void* (*alias_valloc)(size_t) = Find("__libc_valloc");
  void* (*alias_pvalloc)(size_t) = Find("__libc_pvalloc");
  void (*alias_free)(void*) = Find("__libc_free");
  const size_t page = (size_t)getpagesize();
  free(Use(alias_malloc(10), 10, 16));
  free(Use(alias_calloc(10, 10), 100, 16));
  free(Use(alias_realloc(malloc(10), 1000), 1000, 16));
  free(Use(alias_memalign(128, 10), 10, 128));
  free(Use(alias_valloc(10), 10, page));
  free(Use(alias_pvalloc(10), page, page));
  alias_free(strdup("made by libc"));
}

SCENARIO(mallopt_is_accepted) {
  EXPECT(mallopt(M_ARENA_MAX, 2) == 1);
  EXPECT(mallopt(M_TRIM_THRESHOLD, 1 << 20) == 1);
  EXPECT(mallopt(M_MMAP_THRESHOLD, 1 << 20) == 1);
}

// As with glibc, the bytes in use are the sum of two fields.
static size_t BytesInUse(void) {
  const struct mallinfo2 info = mallinfo2();
  EXPECT(info.uordblks + info.fordblks == info.arena);
  return info.uordblks + info.hblkhd;
}

SCENARIO(mallinfo_follows_the_heap) {
  const size_t before = BytesInUse();
  AllocateBlocks();
  EXPECT(BytesInUse() >= before + kTotal && BytesInUse() <= before + kTotal * 5 / 4);
  EXPECT((size_t)mallinfo().uordblks == mallinfo2().uordblks);
  FreeBlocks();
  EXPECT(BytesInUse() == before);

  void* large = malloc(kTotal);
  EXPECT(BytesInUse() >= before + kTotal && BytesInUse() <= before + kTotal * 5 / 4);
  free(large);
  EXPECT(BytesInUse() == before);
}

SCENARIO(trim_tells_whether_it_released) {
  AllocateBlocks();
  FreeBlocks();
  EXPECT(malloc_trim(0) == 1);
  EXPECT(malloc_trim(0) == 0);
}

// Prints malloc_stats and malloc_info, with mallinfo2's figures for the same heap.
SCENARIO(print_figures) {
  setvbuf(stdout, NULL, _IONBF, 0);
  AllocateBlocks();
  const struct mallinfo2 info = mallinfo2();
  PrintNumber("in_use", info.uordblks + info.hblkhd);
  PrintNumber("system", info.arena + info.hblkhd);
  malloc_stats();
  EXPECT(malloc_info(0, stdout) == 0);
  EXPECT(malloc_info(1, stdout) != 0);
}
