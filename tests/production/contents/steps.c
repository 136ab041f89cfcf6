// Blocks that realloc resizes a little at a time.
#include "tests/support/scenario.h"

// Arguments: the step and the final size. The bytes that moves copy must stay within a constant
// for each call, and a multiple of the size.
SCENARIO(grow_and_shrink) {
  const size_t step = NumberArgument(0);
  const size_t end = NumberArgument(1);
  const size_t cheap_copy = 32 << 10;
  unsigned char* block = NULL;
  size_t copied = 0;
  size_t size = 0;
  for (; size < end; size += step) {
    unsigned char* resized = realloc(block, size + step);
    if (resized != block && size > cheap_copy) copied += size;
    block = resized;
    block[size] = (unsigned char)(size / step);
  }
  for (size_t at = 0; at < size; at += step) EXPECT(block[at] == (unsigned char)(at / step));
  for (; size > step; size -= step) {
    unsigned char* resized = realloc(block, size - step);
    if (resized != block && size > cheap_copy) copied += size;
    block = resized;
  }
  free(block);
  EXPECT(copied < 40 * end);
}

// Arguments: the size, and how many one-byte steps come before the pointer goes stale.
SCENARIO(stale_pointer) {
  size_t size = NumberArgument(0);
  void* block = malloc(size);
  for (size_t i = 0; i < NumberArgument(1); ++i) block = realloc(block, ++size);
  Opaque(realloc(block, size + 1));
  free(Announce(block));
}
