// A program that asks a kernel with 52-bit addresses for memory above the lower 48 bits.
#include <safealloc/safealloc.h>
#include <stdint.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "tests/support/scenario.h"

enum { kBytes = 1 << 20 };

static void** MapHigh(void) {
  void* hint = (void*)(UINT64_C(1) << 51);  // NOLINT(performance-no-int-to-ptr)
  void** start = mmap(hint, kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  EXPECT(start == hint);
  return start;
}

static void CheckAndFreeTwice(void) {
  void* block = Announce(malloc(40));
  EXPECT(safealloc_check_leaks() == 0);
  free(block);
  free(Opaque(block));  // NOLINT(clang-analyzer-unix.Malloc)
}

SCENARIO(stack) {
  ucontext_t fiber;
  getcontext(&fiber);
  fiber.uc_stack = (stack_t){.ss_sp = MapHigh(), .ss_size = kBytes};
  makecontext(&fiber, CheckAndFreeTwice, 0);
  setcontext(&fiber);
}

SCENARIO(root) { *MapHigh() = malloc(40); }

// Its lower bits are those of a block.
SCENARIO(invalid_free) {
  free(Announce((char*)malloc(40) + (uintptr_t)MapHigh()));  // NOLINT(clang-analyzer-unix.Malloc)
}
