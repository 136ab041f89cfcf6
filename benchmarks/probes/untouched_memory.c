// Memory cases in which a program touches less than it allocates. Each figure is in KiB.

#include <sys/wait.h>

#include "benchmarks/memory_case.h"

// Stacks grow down, and a fiber that waits has used only the top of its own.
static double FiberStacks(void) {
  const double start = ResidentKib();
  for (size_t fiber = 0; fiber < Scaled(8000); ++fiber) {
    const size_t size = fiber % 4 == 0 ? 128 * kKiB : 64 * kKiB;
    const size_t depth = SizeBetween(512, 3000);
    Write((char*)Allocate(size) + size - depth, depth);
  }
  return ResidentKib() - start;
}

// Each connection has its state, and buffers that have held one short request and its reply.
static double IdleConnections(void) {
  const double start = ResidentKib();
  for (size_t connection = 0; connection < Scaled(9000); ++connection) {
    AllocateWritten(SizeBetween(300, 700));
    Write(Allocate(16 * kKiB), SizeBetween(60, 400));
    Write(Allocate(40 * kKiB), SizeBetween(20, 200));
  }
  return ResidentKib() - start;
}

// A session fills its catalogue cache, and opens memory contexts that stay nearly empty.
static void ServeSession(void) {
  for (int context = 0; context < 160; ++context) {
    Write(Allocate((size_t)8 * kKiB << RandomBelow(&case_random, 4)), SizeBetween(500, 3500));
    for (int entry = 0; entry < 20; ++entry) AllocateWritten(SizeBetween(24, 320));
  }
}

// What 40 forked children dirty, one after another, when their parent has this many blocks.
static double DirtiedByChildren(size_t blocks) {
  for (size_t i = 0; i < blocks; ++i) AllocateWritten(SizeBetween(24, 480));
  double* total = MapTable(sizeof *total);
  for (int session = 0; session < 40; ++session) {
    const pid_t child = fork();
    if (child == 0) {
      const double start = PrivateDirtyKib();
      ServeSession();
      *total += PrivateDirtyKib() - start;
      _exit(0);
    }
    int status = 0;
    Require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "a child to succeed");
  }
  return *total;
}

static double Backends(void) { return DirtiedByChildren(6000); }

static double BackendsOfLargeParent(void) { return DirtiedByChildren(Scaled(800000)); }

// Hash tables sized for the worst case get a few entries, and are replaced one at a time.
static double RecycledCalloc(void) {
  enum { kTables = 6, kGenerations = 5 };
  const size_t size = Scaled(80 * kMiB);
  char* tables[kTables] = {NULL};
  const double start = ResidentKib();
  for (int i = 0; i < kTables * kGenerations; ++i) {
    char** table = &tables[i % kTables];
    free(*table);
    *table = calloc(1, size);
    Require(*table != NULL, "calloc to succeed");
    for (int entry = 0; entry < 4; ++entry) Write(*table + RandomBelow(&case_random, size), 1);
  }
  return ResidentKib() - start;
}

// A log in memory grows by two fifths each time that it is full. The figure is the peak.
static double GrowingBuffer(void) {
  const size_t final_size = Scaled(560 * kMiB);
  char* log = NULL;
  for (size_t length = 0; length < final_size;) {
    const size_t wanted = length + (length * 2 / 5) + kKiB;
    const size_t capacity = wanted < final_size ? wanted : final_size;
    log = Resize(log, capacity);
    Write(log + length, capacity - length);
    length = capacity;
    for (int entry = 0; entry < 64; ++entry) AllocateWritten(SizeBetween(64, 320));
  }
  return PeakResidentKib();
}

// A pool of buffers for direct I/O. Padding around them is what stays untouched.
static double AlignedPages(void) {
  enum { kBlockSize = 4 * kKiB };
  const double start = ResidentKib();
  for (size_t i = 0; i < Scaled(24000); ++i) {
    void* buffer = NULL;
    Require(posix_memalign(&buffer, kBlockSize, kBlockSize) == 0, "posix_memalign to succeed");
    Write(buffer, kBlockSize);
  }
  return ResidentKib() - start;
}

int main(int argc, char** argv) {
  static const struct MemoryCase kCases[] = {
      {"fiber_stacks", FiberStacks},
      {"idle_connections", IdleConnections},
      {"backends", Backends},
      {"backends_of_large_parent", BackendsOfLargeParent},
      {"recycled_calloc", RecycledCalloc},
      {"growing_buffer", GrowingBuffer},
      {"aligned_pages", AlignedPages},
      {NULL, NULL},
  };
  return RunMemoryCase(argc, argv, kCases);
}
