// Preloaded into the command, this kills it after DIE_AFTER_WRITES writes to another process. It
// pauses after each one, so that the process sees every state on the way.
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
ssize_t pwrite(int descriptor, const void* bytes, size_t size, off_t position) {
  static long writes;
  const ssize_t written = syscall(SYS_pwrite64, descriptor, bytes, size, position);
  usleep(3000);
  const char* limit = getenv("DIE_AFTER_WRITES");
  if (limit != NULL && ++writes == strtol(limit, NULL, 10)) raise(SIGKILL);
  return written;
}
