// MALLOCX_ZERO after any history of sizes. It all holds on the real library too.
#include "tests/api/compat/jemalloc_helpers.h"

static uint64_t random_state;

static size_t Below(size_t bound) {
  random_state = random_state * 6364136223846793005U + 1442695040888963407U;
  return (random_state >> 24) % bound;
}

static size_t Least(size_t a, size_t b) { return a < b ? a : b; }

// Mostly near the last size, where a block can stay in place.
static size_t NextSize(size_t size, size_t largest) {
  switch (Below(6)) {
    case 0:
      return 1 + Below(1 + (largest >> Below(16)));
    case 1:
      return size - Below(Least(size, 40));
    case 2:
      return Least(size + Below(40), largest);
    case 3:
      return size - Below(size / 2 + 1);
    default:
      return Least(size + Below(size / 2 + 1), largest);
  }
}

struct Block {
  char* start;
  size_t size;
  size_t reckoned;  // What the program takes for the usable size, and has filled.
  char fill;
};

static bool reckons_by_nallocx;

// Checks the block that a call left, and fills it anew.
static void Settle(struct Block* block, char* start, size_t size, size_t reckoned, int flags) {
  EXPECT(start != NULL && (uintptr_t)start % ((size_t)1 << (flags & 0x3f)) == 0);
  EXPECT(reckoned <= sallocx(start, 0));
  EXPECT(Holds(start, 0, Least(block->reckoned, size), block->fill));
  if (flags & MALLOCX_ZERO) EXPECT(Holds(start, block->reckoned, reckoned, 0));
  *block = (struct Block){start, size, reckoned, (char)(1 + Below(100))};
  memset(start, block->fill, reckoned);
}

static void Step(struct Block* block, size_t largest, int alignment) {
  const size_t size = NextSize(block->size, largest);
  int flags = alignment | (Below(3) != 0 ? MALLOCX_ZERO : 0);
  const size_t choice = Below(4);
  if (choice == 0 && !reckons_by_nallocx) {
    flags &= MALLOCX_ZERO;  // An earlier realloc may have dropped the alignment.
    const size_t usable = xallocx(block->start, size, Below(2) * Below(size), flags);
    EXPECT(usable == sallocx(block->start, 0));
    return Settle(block, block->start, Least(size, usable), usable, flags);
  }
  if (choice == 1) flags = 0;
  char* start = choice == 1 ? realloc(block->start, size) : rallocx(block->start, size, flags);
  Settle(block, start, size, reckons_by_nallocx ? nallocx(size, flags) : sallocx(start, 0), flags);
}

// Arguments: the seed, and the function by which the program knows the usable size.
SCENARIO(random_histories) {
  random_state = NumberArgument(0);
  reckons_by_nallocx = strcmp(TextArgument(1), "nallocx") == 0;
  for (int history = 0; history < 100; ++history) {
    const size_t largest = history == 0 ? 10 * kMiB : history % 4 == 0 ? kMiB : 20000;
    const int alignment = Below(3) == 0 ? MALLOCX_LG_ALIGN(5 + Below(12)) : 0;
    const size_t size = 1 + Below(largest);
    struct Block block = {0};
    char* start = mallocx(size, alignment | MALLOCX_ZERO);
    Settle(&block, start, size, reckons_by_nallocx ? nallocx(size, alignment) : sallocx(start, 0),
           alignment | MALLOCX_ZERO);
    for (int step = 0; step < 20; ++step) Step(&block, largest, alignment);
    free(Opaque(memset(block.start, 0x7f, sallocx(block.start, 0))));
  }
}

// A program that always passes the flag, and writes only what it asked for, needs no usable size.
SCENARIO(shrink_and_regrow) {
  for (size_t size = 50; size < 20 * kMiB; size = size * 5 / 2) {
    const size_t smaller = size * 2 / 3;
    char* block = rallocx(memset(mallocx(size, MALLOCX_ZERO), 1, size), smaller, MALLOCX_ZERO);
    block = rallocx(block, size, MALLOCX_ZERO);
    EXPECT(Holds(block, 0, smaller, 1) && Holds(block, nallocx(smaller, 0), size, 0));
    free(block);
  }
}
