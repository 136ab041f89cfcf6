// Prints the time of allocating, touching and freeing one block, and the time of the kernel's work
// that a fenced block cannot do without: opening a page, faulting it in and closing it again.
// The argument is the library's fence_method.

#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "benchmarks/support.h"

// The timed blocks take new slots, which cost no less than those that leave the quarantine.
enum { kWarmUpSteps = 20000, kTimedSteps = 10000, kBarePages = 4096 };

// From Linux 6.13, and newer than Debian 12's headers.
enum { kMadviseGuardInstall = 102, kMadviseGuardRemove = 103 };

static size_t page_size;
static char* pages;

static void UseBlock(size_t step) {
  volatile char* block = Allocate(64);
  *block = (char)step;
  free((void*)block);
}

static size_t BareBytes(void) { return kBarePages * page_size; }

// Every second page, as a fence lies between two blocks.
static char* BarePage(size_t step) { return pages + (2 * step % kBarePages * page_size); }

static void UseGuardedPage(size_t step) {
  char* page = BarePage(step);
  Require(madvise(page, page_size, kMadviseGuardRemove) == 0, "a guard to be removed");
  *(volatile char*)page = 1;
  Require(madvise(page, page_size, kMadviseGuardInstall) == 0, "a guard to be installed");
}

static void UseProtectedPage(size_t step) {
  char* page = BarePage(step);
  Require(mprotect(page, page_size, PROT_READ | PROT_WRITE) == 0, "a page to open");
  *(volatile char*)page = 1;
  Require(mprotect(page, page_size, PROT_NONE) == 0, "a page to close");
  Require(madvise(page, page_size, MADV_DONTNEED) == 0, "a page to be released");
}

static double NanosecondsPerStep(void (*use)(size_t), size_t warm_up_steps) {
  for (size_t step = 0; step < warm_up_steps; ++step) use(step);
  const uint64_t start = Nanoseconds();
  for (size_t step = 0; step < kTimedSteps; ++step) use(step);
  return (double)(Nanoseconds() - start) / kTimedSteps;
}

static void MapBarePages(void) {
  pages = mmap(NULL, BareBytes(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  Require(pages != MAP_FAILED, "mmap to succeed");
  madvise(pages, BareBytes(), MADV_NOHUGEPAGE);
}

static double TimeAndUnmap(void (*use)(size_t)) {
  const double nanoseconds = NanosecondsPerStep(use, kBarePages);
  munmap(pages, BareBytes());
  return nanoseconds;
}

// Pages merge back into their mapping only if it was written before the first split. Those that do
// not are cheaper to open and close, but each takes two of the process's mappings for good.
static double ProtectedNanoseconds(bool merges) {
  MapBarePages();
  if (merges) *(volatile char*)pages = 0;
  Require(mprotect(pages, BareBytes(), PROT_NONE) == 0, "the pages to close");
  return TimeAndUnmap(UseProtectedPage);
}

static double BestMethodNanoseconds(void) {
  MapBarePages();
  if (madvise(pages, BareBytes(), kMadviseGuardInstall) == 0) return TimeAndUnmap(UseGuardedPage);
  munmap(pages, BareBytes());
  return ProtectedNanoseconds(true);
}

int main(int argc, char** argv) {
  Require(argc == 2, "a method: auto or mprotect");
  page_size = (size_t)sysconf(_SC_PAGESIZE);
  if (strcmp(argv[1], "mprotect") == 0) {
    const double unmerged = ProtectedNanoseconds(false);
    printf("{\"unmerged_ns\": %.1f, \"bare_ns\": %.1f", unmerged, ProtectedNanoseconds(true));
  } else {
    Require(strcmp(argv[1], "auto") == 0, "a method: auto or mprotect");
    printf("{\"bare_ns\": %.1f", BestMethodNanoseconds());
  }
  printf(", \"block_ns\": %.1f}\n", NanosecondsPerStep(UseBlock, kWarmUpSteps));
  return 0;
}
