// Mistakes for the tests of reports. The first argument is usually the block's size.
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/wait.h>

#include "tests/support/scenario.h"

// Evaluates `call`, and prints "NAME_line=N" for the test to compare with a report.
#define AT(name, call) (PrintNumber(name "_line", __LINE__), (call))

// NOLINTBEGIN(clang-analyzer-unix.Malloc): these are the mistakes under test.

SCENARIO(write_after_free) {
  char* block = Announce(AT("allocation", malloc(NumberArgument(0))));
  AT("free", free(block));
  Poke(block, (ssize_t)NumberArgument(0) - 1, 'x');
}

SCENARIO(write_after_realloc) {
  char* block = Announce(AT("allocation", malloc(NumberArgument(0))));
  char* moved = AT("free", realloc(Opaque(block), NumberArgument(0) + 1));
  Poke(block, 0, 'x');
  free(moved);
}

SCENARIO(late_double_free) {
  char* block = Announce(AT("allocation", malloc(NumberArgument(0))));
  AT("free", free(block));
  for (int i = 0; i < 3; ++i) Opaque(malloc(NumberArgument(0)));
  AT("failure", free(Opaque(block)));
}

SCENARIO(overflow_never_freed) {
  char* block = Announce(AT("allocation", malloc(NumberArgument(0))));
  Poke(block, (ssize_t)NumberArgument(0), 'x');
}

// Arguments: the size, then offset and byte in pairs, ended by "end".
static void PokeAsTold(char* block) {
  for (int i = 1; strcmp(TextArgument(i), "end") != 0; i += 2) {
    Poke(block, (ssize_t)NumberArgument(i), (unsigned char)NumberArgument(i + 1));
  }
}

SCENARIO(write_then_free) {
  char* block = Announce(malloc(NumberArgument(0)));
  PokeAsTold(block);
  free(block);
}

SCENARIO(free_then_write) {
  char* block = Announce(malloc(NumberArgument(0)));
  free(block);
  PokeAsTold(block);
}

SCENARIO(clear_in_front_of_freed) {
  char* block = Announce(malloc(100));
  free(block);
  memset((char*)Opaque(block) - 8, 0, 8);
}

// Frees as many more blocks as it is told, and skips the checks at exit.
SCENARIO(evict_written_block) {
  char* block = Announce(malloc(100));
  free(block);
  Poke(block, 20, 0xaf);
  for (size_t i = 0; i < NumberArgument(0); ++i) free(Opaque(malloc(3000)));
  _exit(0);
}

static void PassTo(const char* function, void* pointer) {
  if (strcmp(function, "free") == 0) free(pointer);
  if (strcmp(function, "realloc") == 0) EXPECT(realloc(pointer, 5) == NULL);
  if (strcmp(function, "malloc_usable_size") == 0) EXPECT(malloc_usable_size(pointer) == 0);
}

SCENARIO(pass_freed) {
  char* block = Announce(malloc(8));
  free(block);
  PassTo(TextArgument(0), Opaque(block));
}

SCENARIO(pass_interior) { PassTo(TextArgument(0), Announce((char*)malloc(8) + 2)); }

SCENARIO(pass_foreign) {
  static _Alignas(16) char global[64];
  PassTo(TextArgument(0), Announce(global + 32));
}

__attribute__((noinline)) static void FreeTwice(void) {
  void* block = malloc(8);
  free(block);
  free(Opaque(block));
}

SCENARIO(repeat_then_another) {
  for (size_t i = 0; i < OpaqueSize(1000); ++i) FreeTwice();
  free(Announce((char*)malloc(8) + 2));
}

// Each depth has a stack of its own, and so is a distinct error.
__attribute__((noinline)) static void* FreeGlobalAtDepth(
    void* depth) {  // NOLINT(misc-no-recursion)
  if (depth == NULL) {
    static char global[64];
    free(Opaque(global));
    return NULL;
  }
  return Opaque(FreeGlobalAtDepth((char*)depth - 1));
}

SCENARIO(in_many_threads) {
  enum { kThreads = 12 };
  pthread_t threads[kThreads];
  for (int i = 0; i < kThreads; ++i) {
    EXPECT(pthread_create(&threads[i], NULL, FreeGlobalAtDepth, (char*)Opaque(NULL) + i) == 0);
  }
  for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
}

static void* FreeAgain(void* block) {
  PrintNumber("thread", (size_t)gettid());
  free(block);
  return NULL;
}

SCENARIO(on_smallest_stack) {
  void* block = Announce(malloc(8));
  free(block);
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  EXPECT(pthread_attr_setstacksize(&attributes, (size_t)sysconf(_SC_THREAD_STACK_MIN)) == 0);
  EXPECT(pthread_create(&thread, &attributes, FreeAgain, Opaque(block)) == 0);
  pthread_join(thread, NULL);
}

// NOLINTBEGIN(bugprone-signal-handler): crash handlers do this.
static void AllocateAndFork(int signal) {
  free(Opaque(malloc(100000)));
  if (fork() == 0) _exit(0);
  wait(NULL);
  _exit(42);
}
// NOLINTEND(bugprone-signal-handler)

SCENARIO(with_crash_handler) {
  signal(SIGABRT, AllocateAndFork);
  scenario_pass_interior();
}

SCENARIO(after_closing_everything) {
  void* pointer = Announce((char*)malloc(8) + 2);
  EXPECT(chdir(TextArgument(0)) == 0);
  for (int descriptor = 0; descriptor < 2048; ++descriptor) close(descriptor);
  for (int i = 0; i < 8; ++i) EXPECT(fopen("data", "a") != NULL);
  free(pointer);
}

SCENARIO(after_own_removal) {
  EXPECT(unlink(TextArgument(0)) == 0);
  free(Announce((char*)malloc(8) + 2));
  PrintValue("survived", "yes");
}

// The child goes first, so it would be free to take the parent's file.
static void InChildThenParent(void (*in_child)(void)) {
  const pid_t child = fork();
  if (child == 0) {
    in_child();
    _exit(0);
  }
  wait(NULL);
  PrintNumber("child", (size_t)child);
  free(Opaque((char*)malloc(8) + 2));
}

static void ExecFreeTwice(void) { execl("/proc/self/exe", "child", "pass_freed", "free", NULL); }

SCENARIO(in_forked_child) { InChildThenParent(FreeTwice); }
SCENARIO(in_execd_child) { InChildThenParent(ExecFreeTwice); }

// NOLINTEND(clang-analyzer-unix.Malloc)
