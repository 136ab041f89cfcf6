/* A user's program for C23, on a libc that lacks its sized frees. It is also valid C++. */
#include <safealloc/safealloc.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  void* volatile block = malloc(32);
  free_aligned_sized(NULL, 16, 16);
  printf("address=%p\n", block);
  fflush(stdout);
  free_sized(block, 32);
  free_sized(block, 32);
  return 0;
}
