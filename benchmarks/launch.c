// Runs one program, and writes its wall time, CPU time and peak RSS to a file as JSON.
//
//   launch RESULT_FILE [--no-huge-pages] [NAME=VALUE]... PROGRAM [ARGUMENT]...
//
// A child's ru_maxrss starts at the RSS that it had before exec, so a child of the Python driver
// would never show less than Python's. A child of this program starts at a few pages.

#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "benchmarks/support.h"

enum { kCannotExecute = 127, kKilledBySignal = 128 };

static void Execute(char** arguments) {
  if (strcmp(*arguments, "--no-huge-pages") == 0) {
    Require(prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L) == 0, "prctl to disable huge pages");
    ++arguments;
  }
  for (; *arguments != NULL && **arguments != '/' && strchr(*arguments, '=') != NULL; ++arguments) {
    putenv(*arguments);
  }
  Require(*arguments != NULL, "a program to run");
  execvp(*arguments, arguments);
  perror(*arguments);
  _exit(kCannotExecute);
}

static double Seconds(struct timeval time) {
  return (double)time.tv_sec + ((double)time.tv_usec / 1e6);
}

int main(int argc, char** argv) {
  Require(argc >= 3, "RESULT_FILE [--no-huge-pages] [NAME=VALUE]... PROGRAM [ARGUMENT]...");
  const uint64_t start = Nanoseconds();
  const pid_t child = fork();
  Require(child >= 0, "fork to succeed");
  if (child == 0) Execute(argv + 2);

  int status = 0;
  struct rusage usage;
  Require(wait4(child, &status, 0, &usage) == child, "wait4 to succeed");
  const double seconds = (double)(Nanoseconds() - start) / 1e9;

  FILE* result = fopen(argv[1], "w");
  Require(result != NULL, "a writable result file");
  fprintf(result, "{\"seconds\": %.9f, \"rss_kib\": %ld, \"page_faults\": %ld, ", seconds,
          usage.ru_maxrss, usage.ru_minflt);
  fprintf(result, "\"cpu_seconds\": %.6f}\n", Seconds(usage.ru_utime) + Seconds(usage.ru_stime));
  Require(fclose(result) == 0, "the result to be written");
  return WIFEXITED(status) ? WEXITSTATUS(status) : kKilledBySignal + WTERMSIG(status);
}
