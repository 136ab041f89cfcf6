// Reads and writes that a fence or a fill must catch.
#include <malloc.h>
#include <signal.h>
#include <sys/wait.h>

#include "safealloc/safealloc.h"
#include "tests/checks/fence/lines.h"

static char* NewBlock(size_t size) { return Announce(ON_LINE("allocated", malloc(size))); }

static void Touch(volatile char* byte, int write) {
  if (write) {
    ON_LINE("found", *byte = 1);
  } else {
    EXPECT(ON_LINE("found", *byte) != 1);
  }
}

// SIZE OFFSET read|write live|freed
SCENARIO(touch) {
  char* block = NewBlock(NumberArgument(0));
  if (ArgumentIs(3, "freed")) ON_LINE("freed", free(block));
  Touch((char*)Opaque(block) + NumberArgument(1), ArgumentIs(2, "write"));
}

SCENARIO(touch_and_free) {
  char* block = NewBlock(NumberArgument(0));
  Poke(block, (ssize_t)NumberArgument(1), 1);
  free(block);
}

SCENARIO(touch_and_check) {
  Poke(NewBlock(NumberArgument(0)), (ssize_t)NumberArgument(1), 1);
  PrintNumber("problems", safealloc_check_heap());
  _exit(0);
}

// SIZE OFFSET LENGTH read|write live|freed
SCENARIO(copy) {
  const size_t length = NumberArgument(2);
  char* other = calloc(1, length);
  char* block = NewBlock(NumberArgument(0));
  if (ArgumentIs(4, "freed")) free(block);
  char* start = (char*)Opaque(block) + NumberArgument(1);
  const int write = ArgumentIs(3, "write");
  Opaque(ON_LINE("found", memcpy(write ? start : other, write ? other : start, length)));
}

// SIZE OFFSET live|freed
SCENARIO(string_length) {
  char* block = NewBlock(NumberArgument(0));
  memset(block, 'x', NumberArgument(0));
  if (ArgumentIs(2, "freed")) free(block);
  OpaqueSize(ON_LINE("found", strlen((char*)Opaque(block) + NumberArgument(1))));
}

SCENARIO(after_realloc) {
  char* block = NewBlock(100);
  Opaque(realloc(block, 101));
  Touch(Opaque(block), 0);
}

// How many other blocks are freed before the use.
SCENARIO(late_use) {
  char* block = NewBlock(100);
  free(block);
  for (size_t left = NumberArgument(0); left > 0; --left) free(Opaque(malloc(100)));
  Touch(Opaque(block), 0);
}

SCENARIO(use_in_child) {
  char* block = NewBlock(100);
  free(block);
  if (fork() == 0) Touch(Opaque(block), 0);
  int status = 0;
  EXPECT(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

SCENARIO(double_free) {
  char* block = NewBlock(100);
  free(block);
  free(Opaque(block));
}

SCENARIO(long_overflow) {
  enum { kSize = 10000, kOverflow = 100000 };
  char* block = NewBlock(kSize);
  for (ssize_t offset = kSize; offset < kSize + kOverflow; ++offset) Poke(block, offset, 1);
  free(block);
  for (int i = 0; i < 20; ++i) {
    char* zeros = calloc(1, kSize);
    for (ssize_t offset = 0; offset < kSize; ++offset) EXPECT(Peek(zeros, offset) == 0);
  }
}

// Only a fenced block has exactly the size that it asked for.
SCENARIO(looping_use_after_free) {
  for (int i = 0; i < 1000000; ++i) {
    char* block = malloc(40);
    if (malloc_usable_size(block) == 40) Announce(block);
    free(block);
    Peek(block, 0);
  }
}

struct Node {
  long value;
  struct Node* next;
  char* name;
  void (*visit)(void);
};

// load|store|string|call live|freed
SCENARIO(fill_pointer) {
  struct Node* node = malloc(sizeof *node);
  if (ArgumentIs(1, "freed")) free(node);
  node = Opaque(node);
  Announce(node->next);
  if (ArgumentIs(0, "load")) Opaque(ON_LINE("found", ((volatile struct Node*)node->next)->next));
  if (ArgumentIs(0, "store")) ON_LINE("found", node->next->value = 1);
  if (ArgumentIs(0, "string")) OpaqueSize(ON_LINE("found", strlen(node->name)));
  if (ArgumentIs(0, "call")) ON_LINE("found", node->visit());
}

SCENARIO(wild_pointer) {
  Opaque(malloc(1));
  Poke((void*)NumberArgument(0), 0, 1);
}
