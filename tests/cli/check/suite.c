// Programs of a test suite: some with mistakes, some that make those hard to collect.
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "tests/support/scenario.h"

#define APART __attribute__((noinline)) static

// NOLINTBEGIN(clang-analyzer-unix.Malloc): the mistakes are the point.

APART void FreeTwice(void) {
  void* block = malloc(24);
  free(Opaque(block));
  free(Opaque(block));  // The second free.
}

APART void WritePastEnd(void) {
  void* block = malloc(32);
  Poke(block, 32, 1);
  free(block);
}

APART void LoseOldBlock(void) { Opaque(malloc(40)); }
APART void LoseNewBlock(void) { Opaque(malloc(56)); }

APART void WipeStack(void) {
  char frames[16 * 1024];
  Opaque(memset(frames, 0, sizeof frames));
}

// A different stack for each `path`.
APART void LoseAlong(unsigned path, int depth) {  // NOLINT(misc-no-recursion)
  if (depth == 0) {
    Opaque(malloc(8));
  } else if (path % 2 == 0) {
    LoseAlong(path / 2, depth - 1);
    OpaqueSize(0);
  } else {
    LoseAlong(path / 2, depth - 1);
    Opaque(&depth);
  }
}

SCENARIO(clean) { free(Opaque(malloc(24))); }
SCENARIO(double_free) { FreeTwice(); }
SCENARIO(overflow) { WritePastEnd(); }

SCENARIO(leak) {
  LoseOldBlock();
  WipeStack();
}

SCENARIO(leak_and_wait) {
  LoseOldBlock();
  LoseNewBlock();
  WipeStack();
  PrintValue("ready", "yes");
  pause();
}

SCENARIO(old_mistakes) {
  FreeTwice();
  WritePastEnd();
  LoseOldBlock();
  if (scenario_argument_count > 0) LoseNewBlock();
  WipeStack();
}

SCENARIO(many_leaks) {
  for (unsigned path = 0; path < 2048; ++path) LoseAlong(path, 20);
  WipeStack();
}

SCENARIO(read) {
  void* block = malloc(NumberArgument(0));
  Peek(block, strtol(TextArgument(1), NULL, 0));
  free(block);
}

SCENARIO(needs_alignment) {
  void* block = malloc(13);
  if ((uintptr_t)Opaque(block) % 16 != 0) abort();
  free(block);
}

SCENARIO(tags_pointers) {
  const uintptr_t tagged = (uintptr_t)Opaque(malloc(13)) | 1;
  free((void*)(tagged & ~(uintptr_t)7));  // NOLINT(performance-no-int-to-ptr)
}

// It can open no file, run no symbolizer and write to no stream.
SCENARIO(locked_in) {
  EXPECT(chdir("/") == 0 && clearenv() == 0);
  closefrom(0);
  const struct rlimit none = {0, 0};
  EXPECT(setrlimit(RLIMIT_NOFILE, &none) == 0);
  FreeTwice();
  _exit(0);
}

// Runs this program's `double_free` with no variables, through the function that is named.
SCENARIO(start_without_variables) {
  static char self[4096];
  static char command[sizeof self + 32];
  EXPECT(readlink("/proc/self/exe", self, sizeof self - 1) > 0 && clearenv() == 0);
  snprintf(command, sizeof command, "'%s' double_free", self);
  char* arguments[] = {self, "double_free", NULL};
  char* none[] = {NULL};
  const char* way = TextArgument(0);
  pid_t child = 0;
  if (strcmp(way, "execve") == 0) execve(self, arguments, NULL);
  if (strcmp(way, "execvp") == 0) execvp(self, arguments);
  if (strcmp(way, "execl") == 0) execl(self, self, "double_free", NULL);
  if (strcmp(way, "execle") == 0) execle(self, self, "double_free", NULL, none);
  if (strcmp(way, "fexecve") == 0) fexecve(open(self, O_RDONLY), arguments, none);
  if (strcmp(way, "posix_spawn") == 0) posix_spawn(&child, self, NULL, NULL, arguments, none);
  if (strcmp(way, "system") == 0) system(command);             // NOLINT(cert-env33-c)
  if (strcmp(way, "popen") == 0) pclose(popen(command, "r"));  // NOLINT(cert-env33-c)
  wait(NULL);
}

SCENARIO(ends_well_when_stopped) {
  sigset_t stop;
  sigemptyset(&stop);
  sigaddset(&stop, SIGTERM);
  sigprocmask(SIG_BLOCK, &stop, NULL);
  if (scenario_argument_count > 0) FreeTwice();
  PrintValue("ready", "yes");
  sigwaitinfo(&stop, NULL);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
