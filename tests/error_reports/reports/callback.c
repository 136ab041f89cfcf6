// A program that passes reports to its own logging.
#include <safealloc/safealloc.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc): these are the mistakes under test.

static void LogError(const safealloc_error* error, void* context) {
  EXPECT(error->struct_size >= sizeof *error);
  fprintf(context, "logged %s %p %zu\n%s", error->kind, error->address, error->size, error->report);
  fflush(context);
}

static void FreeTwice(void) {
  void* block = Announce(malloc(24));
  free(block);
  free(Opaque(block));
}

SCENARIO(set) {
  safealloc_set_error_callback(LogError, stdout);
  FreeTwice();
}

SCENARIO(removed) {
  safealloc_set_error_callback(LogError, stdout);
  safealloc_set_error_callback(NULL, NULL);
  FreeTwice();
}

static void MakeAnotherMistake(const safealloc_error* error, void* context) { free(context); }

SCENARIO(faulty) {
  static char global[64];
  safealloc_set_error_callback(MakeAnotherMistake, global);
  FreeTwice();
}

// NOLINTEND(clang-analyzer-unix.Malloc)
