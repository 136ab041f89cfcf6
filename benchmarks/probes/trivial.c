// The least that a program can ask of its allocator.

#include <stdlib.h>

int main(void) {
  free(malloc(1));
  return 0;
}
