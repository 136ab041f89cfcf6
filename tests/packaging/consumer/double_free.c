// A user's C program. It calls the allocator only through glibc, so a linker sees no need for us.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <sched.h>
#include <stdio.h>

int main(void) {
  cpu_set_t* volatile set = CPU_ALLOC(1000);
  printf("address=%p\n", (void*)set);
  fflush(stdout);
  CPU_FREE(set);
  CPU_FREE(set);
  return 0;
}
