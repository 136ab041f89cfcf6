// A user's C program. It calls the allocator only through libc, so a linker sees no need for us.
#include <dirent.h>
#include <stdio.h>

int main(void) {
  DIR* volatile directory = opendir("/");
  printf("address=%p\n", (void*)directory);
  fflush(stdout);
  closedir(directory);
  closedir(directory);
  return 0;
}
