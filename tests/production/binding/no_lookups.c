// A program that cannot look a symbol up.
#include <string.h>

#include "tests/support/scenario.h"

// Prints the kilobytes of libc's first mappings, up to its data, that are private copies.
SCENARIO(private_part_of_libc) {
  FILE* mappings = fopen("/proc/self/smaps", "re");
  char line[1024];
  int is_in_libc = 0;
  size_t total = 0;
  size_t last = 0;
  while (fgets(line, sizeof line, mappings) != NULL) {
    if (strstr(line, "/libc.so") != NULL) {
      if (strstr(line, " rw-p ") != NULL) break;
      is_in_libc = 1;
    } else if (is_in_libc && strncmp(line, "Anonymous:", 10) == 0) {
      // The last mapping before the data is the one that the loader relocates.
      total += last;
      last = strtoul(line + 10, NULL, 10);
    }
  }
  EXPECT(is_in_libc);
  PrintNumber("kilobytes", total);
}
