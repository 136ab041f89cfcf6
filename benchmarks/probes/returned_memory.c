// Memory cases in which a program gives memory back. Each figure is the KiB that remain.

#include <dlfcn.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/wait.h>

#include "benchmarks/mallctl.h"
#include "benchmarks/memory_case.h"

static void* LibraryOf(const char* symbol) {
  Dl_info info;
  return dladdr(dlsym(RTLD_DEFAULT, symbol), &info) != 0 ? info.dli_fbase : NULL;
}

// Most peers leave malloc_trim to glibc, so each is asked in its own way.
static void Trim(void) {
  void (*tcmalloc)(void) = (void (*)(void))dlsym(RTLD_DEFAULT, "MallocExtension_ReleaseFreeMemory");
  void (*mimalloc)(bool) = (void (*)(bool))dlsym(RTLD_DEFAULT, "mi_collect");
  const Mallctl jemalloc = FindMallctl();
  if (LibraryOf("malloc_trim") == LibraryOf("malloc")) {
    malloc_trim(0);
  } else if (tcmalloc != NULL) {
    tcmalloc();
  } else if (mimalloc != NULL) {
    mimalloc(true);
  } else {
    // Arena 4096 stands for all of them.
    Require(jemalloc != NULL && jemalloc("arena.4096.purge", NULL, NULL, NULL, 0) == 0,
            "the allocator to have a way to trim");
  }
}

// A cache keeps one batch of entries in ten, so every huge page keeps some.
static void ThinOutCache(void) {
  enum { kBatch = 160 };
  const size_t count = Scaled(640000);
  void** entries = (void**)MapTable(count * sizeof *entries);
  for (size_t i = 0; i < count; ++i) entries[i] = AllocateWritten(900);
  for (size_t i = 0; i < count; ++i) {
    if (i / kBatch % 10 != 0) free(entries[i]);
  }
  munmap((void*)entries, count * sizeof *entries);
  Trim();
  Trickle(500);
}

// The charge is what the machine gets back when the process ends. That takes a moment, in which
// other programs change little.
static double ChargedAfterTrim(void) {
  const pid_t child = fork();
  if (child == 0) {
    ThinOutCache();
    raise(SIGSTOP);
    _exit(0);
  }
  int status = 0;
  Require(child > 0 && waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status),
          "a child to succeed");
  const double with_child = MachineAnonymousKib();
  kill(child, SIGKILL);
  waitpid(child, &status, 0);
  return with_child - MachineAnonymousKib();
}

// Files are read into buffers, compacted in place, and cut to their new length.
static double ShrunkBuffers(void) {
  const double start = ResidentKib();
  for (int file = 0; file < 10; ++file) {
    const size_t size = Scaled(SizeBetween(40 * kMiB, 60 * kMiB));
    Resize(AllocateWritten(size), size / 100 * SizeBetween(52, 62));
  }
  Trickle(1500);
  for (int request = 0; request < 500000; ++request) free(Allocate(SizeBetween(16, 2048)));
  return ResidentKib() - start;
}

enum { kWorkers = 24 };

static void** expired;
static size_t expired_count;
static atomic_size_t started_workers;
static atomic_bool stopping;
static pthread_barrier_t all_freed;

static void* ExpireThenIdle(void* unused) {
  const size_t worker = atomic_fetch_add(&started_workers, 1);
  for (size_t i = worker; i < expired_count; i += kWorkers) free(expired[i]);
  pthread_barrier_wait(&all_freed);
  while (!stopping) Trickle(20);
  return unused;
}

// Workers expire a whole cache in random order, which leaves each of them with blocks from all over
// the heap. Afterwards they never sleep for long, but use only one size.
static double LightlyBusyThreads(void) {
  expired_count = Scaled(900000);
  expired = (void**)MapTable(expired_count * sizeof *expired);
  const double start = ResidentKib();
  for (size_t i = 0; i < expired_count; ++i) expired[i] = AllocateWritten(SizeBetween(24, 560));
  for (size_t left = expired_count; left > 1; --left) {
    void** chosen = &expired[RandomBelow(&case_random, left)];
    void* last = expired[left - 1];
    expired[left - 1] = *chosen;
    *chosen = last;
  }

  pthread_t workers[kWorkers];
  pthread_barrier_init(&all_freed, NULL, kWorkers + 1);
  for (int i = 0; i < kWorkers; ++i) workers[i] = StartThread(ExpireThenIdle, NULL);
  pthread_barrier_wait(&all_freed);
  sleep(3);
  Trim();
  const double remaining = ResidentKib() - start;
  stopping = true;
  for (int i = 0; i < kWorkers; ++i) pthread_join(workers[i], NULL);
  return remaining;
}

int main(int argc, char** argv) {
  static const struct MemoryCase kCases[] = {
      {"charged_after_trim", ChargedAfterTrim},
      {"shrunk_buffers", ShrunkBuffers},
      {"lightly_busy_threads", LightlyBusyThreads},
      {NULL, NULL},
  };
  return RunMemoryCase(argc, argv, kCases);
}
