// big_heap BLOCKS exit|scan|trap: builds a heap of reachable blocks, about 100 bytes each, and then
// exits, prints the time of a leak check and an integrity check, or stops for a debugger.

#include <signal.h>
#include <string.h>

#include "benchmarks/library_checks.h"
#include "benchmarks/support.h"

enum { kChains = 4096, kSmallestBlock = 32, kSizeSpread = 128 };

struct Node {
  struct Node* next;
};

// As in a hash table, each chain jumps all over the heap.
static struct Node* volatile chains[kChains];

static void BuildHeap(size_t blocks) {
  uint64_t random = 1;
  for (size_t i = 0; i < blocks; ++i) {
    struct Node* node = Allocate(kSmallestBlock + RandomBelow(&random, kSizeSpread));
    const size_t chain = RandomBelow(&random, kChains);
    node->next = chains[chain];
    chains[chain] = node;
  }
}

static double SecondsOfCheck(const char* name) {
  const uint64_t start = Nanoseconds();
  RequireCleanCheck(name);
  return (double)(Nanoseconds() - start) / 1e9;
}

int main(int argc, char** argv) {
  Require(argc == 3, "BLOCKS exit|scan|trap");
  BuildHeap(ParseCount(argv[1]));
  if (strcmp(argv[2], "scan") == 0) {
    const double leaks = SecondsOfCheck("safealloc_check_leaks");
    const double heap = SecondsOfCheck("safealloc_check_heap");
    printf("{\"check_leaks_seconds\": %.6f, \"check_heap_seconds\": %.6f}\n", leaks, heap);
  } else if (strcmp(argv[2], "trap") == 0) {
    raise(SIGTRAP);
  } else {
    Require(strcmp(argv[2], "exit") == 0, "exit, scan or trap");
  }
  return 0;
}
