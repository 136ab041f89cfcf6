// Frees a pointer into the middle of a block. An unchecked allocator hands that pointer out next.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  char* block = malloc(8);
  char* cursor = block + 2;
  free(cursor);  // The bug.

  printf("old block %p, new block %p\n", (void*)block, malloc(8));
  return 0;
}
