// Linked with -static, where libc's own blocks and the unwinder differ.
#include "tests/checks/leaks/leak_support.h"

static void* volatile global;

SCENARIO(one_lost_one_kept) {
  global = malloc(10);
  LoseAnnouncedBlock(40);
  WipeStack();
}
