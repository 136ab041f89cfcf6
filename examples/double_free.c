// Frees a block twice. An unchecked allocator then gives one address to two callers.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  void* block = malloc(8);
  free(block);
  free(block);  // The bug.

  void* first = malloc(8);
  void* second = malloc(8);
  printf("two new blocks: %p and %p\n", first, second);
  return 0;
}
