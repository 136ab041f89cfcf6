// Memory cases with a heap of 2 GiB, whose figures are not sizes.

#include "benchmarks/memory_case.h"

static size_t HeapSize(void) { return Scaled((size_t)2048 * kMiB); }

// Returns the first of a chain of small blocks, each of which starts with the address of the next.
static void* BuildChain(void) {
  void* first = NULL;
  void** link = &first;
  for (size_t total = 0; total < HeapSize();) {
    const size_t size = SizeBetween(32, 1536);
    *link = AllocateWritten(size);
    link = (void**)*link;
    total += size;
  }
  *link = NULL;
  return first;
}

// The percentage of a heap of small blocks that lies in huge pages.
static double HugePageCoverage(void) {
  BuildChain();
  const char* totals = "/proc/self/smaps_rollup";
  return 100 * ReadKib(totals, "\nAnonHugePages:") / ReadKib(totals, "\nAnonymous:");
}

// The mappings that a table's columns add. Each is decoded from a buffer that is then dropped, and
// outgrows its first estimate.
static double DenseBlocks(void) {
  const double start = CountMappings();
  for (size_t total = 0; total < HeapSize();) {
    const size_t size = SizeBetween(2 * kMiB, 5 * kMiB / 2);
    void* encoded = AllocateWritten(size + SizeBetween(0, 64 * kKiB));
    char* column = Resize(AllocateWritten(size / 2), size);
    Write(column + (size / 2), size - (size / 2));
    free(encoded);
    total += size;
  }
  return CountMappings() - start;
}

// The slowest malloc and free, in ms, of a quiet program that has just freed its heap. Calls are
// rare, so that each may find much that is due to go back to the system.
static double LongestCall(void) {
  for (void* block = BuildChain(); block != NULL;) {
    void* next = *(void**)block;
    free(block);
    block = next;
  }
  uint64_t longest = 0;
  for (int request = 0; request < 10; ++request) {
    usleep(350000);
    const size_t size = SizeBetween(16, 6000);
    const uint64_t start = Nanoseconds();
    free(Allocate(size));
    const uint64_t duration = Nanoseconds() - start;
    if (duration > longest) longest = duration;
  }
  return (double)longest / 1e6;
}

int main(int argc, char** argv) {
  static const struct MemoryCase kCases[] = {
      {"huge_page_coverage", HugePageCoverage},
      {"dense_blocks", DenseBlocks},
      {"longest_call", LongestCall},
      {NULL, NULL},
  };
  return RunMemoryCase(argc, argv, kCases);
}
