// Forgets the room for a string's terminator. An unchecked allocator crashes later, or never.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
  const char* word = "overflow";
  const size_t length = strlen(word);
  char* copy = malloc(length);
  memcpy(copy, word, length);
  copy[length] = '\0';  // The bug.

  puts(copy);
  free(copy);
  return 0;
}
