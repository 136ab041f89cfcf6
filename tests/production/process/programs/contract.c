// The far corners of what malloc promises.
#include <errno.h>
#include <malloc.h>
#include <sys/mman.h>

#include "tests/production/process/programs/workload.h"

static int IsAligned(const void* block, size_t alignment) {
  return block != NULL && (uintptr_t)block % alignment == 0;
}

SCENARIO(every_size_is_aligned) {
  for (size_t size = 0; size < 300000; size += 1 + size / 64) {
    void* blocks[] = {malloc(size), calloc(size, 1), realloc(malloc(1), size + 1)};
    for (size_t i = 0; i < 3; ++i) {
      EXPECT(IsAligned(blocks[i], 16));
      free(blocks[i]);
    }
  }
}

SCENARIO(great_alignments) {
  for (size_t alignment = 16; alignment <= GIB; alignment *= 2) {
    const size_t sizes[] = {0, 1, 4097, alignment < MIB ? alignment + 1 : 100001};
    for (size_t i = 0; i < 4; ++i) {
      void* blocks[] = {aligned_alloc(alignment, sizes[i]), NULL};
      EXPECT(posix_memalign(&blocks[1], alignment, sizes[i]) == 0 && blocks[0] != blocks[1]);
      EXPECT(IsAligned(blocks[0], alignment) && IsAligned(blocks[1], alignment));
      void* moved = realloc(memset(blocks[0], 7, sizes[i]), sizes[i] + 50);
      EXPECT(Holds(moved, sizes[i], 7));
      free(moved);
      free(blocks[1]);
    }
  }
  errno = 0;
  EXPECT(memalign(OpaqueSize(SIZE_MAX / 2 + 2), 1) == NULL && errno == EINVAL);
  EXPECT(memalign(OpaqueSize(SIZE_MAX / 2 + 1), 1) == NULL && errno == ENOMEM);
}

#define EXPECT_NO_MEMORY(call) (errno = 0, EXPECT((call) == NULL && errno == ENOMEM))

static void ExpectRefused(size_t size, void* small, void* large) {
  EXPECT_NO_MEMORY(malloc(size));
  EXPECT_NO_MEMORY(calloc(1, size));
  EXPECT_NO_MEMORY(memalign(64, size));
  EXPECT_NO_MEMORY(memalign(GIB, size));
  EXPECT_NO_MEMORY(pvalloc(size));
  EXPECT_NO_MEMORY(realloc(small, size));
  EXPECT_NO_MEMORY(realloc(large, size));
}

SCENARIO(absurd_sizes) {
  void* small = Filled(100, 7);
  void* large = Filled(MIB, 7);
  const size_t mapped = MappedBytes();
  for (size_t below = 0; below < 4 * MIB; below += 1 + below / 4) {
    ExpectRefused(SIZE_MAX - below, small, large);
    ExpectRefused(SIZE_MAX / 2 - below, small, large);
  }
  for (size_t size = 64 * KIB * GIB; size != 0; size *= 2) ExpectRefused(size, small, large);
  EXPECT_BELOW(MappedBytes() - mapped, 16 * MIB);
  EXPECT(Holds(small, 100, 7) && Holds(large, MIB, 7));
  free(small);
  free(large);
}

SCENARIO(usable_bytes_are_the_programs) {
  const size_t page = (size_t)getpagesize();
  for (size_t size = 1; size < 6 * MIB; size += 1 + size / 2) {
    char* block = malloc(size);
    const size_t usable = malloc_usable_size(block);
    block = realloc(memset(block, 7, usable), 2 * usable);
    EXPECT(Holds(block, usable, 7));

    const size_t grown = malloc_usable_size(block);
    const size_t lead = -(uintptr_t)block % page;
    const size_t dropped = grown > lead ? (grown - lead) / page * page : 0;
    memset(block, 8, grown);
    EXPECT(madvise(block + lead, dropped, MADV_DONTNEED) == 0);
    block = realloc(block, grown + 100);
    EXPECT(dropped == 0 || (Holds(block, lead, 8) && Holds(block + lead, dropped, 0) &&
                            Holds(block + lead + dropped, grown - lead - dropped, 8)));
    free(block);
  }
  EXPECT(safealloc_check_heap() == 0);
}
