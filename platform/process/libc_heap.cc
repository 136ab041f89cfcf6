#include "platform/process/libc_heap.h"

#include "platform/base/glibc_malloc.h"

namespace safealloc {
namespace {

// Not mallinfo2, which an old glibc lacks.
using ReadFigures = struct mallinfo();

constinit ReadFigures* read_figures = nullptr;

}  // namespace

void RememberLibcHeap(const Exports& libc) { read_figures = libc.Find<ReadFigures>("mallinfo"); }

bool LibcHeapIsInUse() {
  if (read_figures == nullptr) return false;
  const struct mallinfo figures = read_figures();
  return figures.arena != 0 || figures.hblks != 0;
}

}  // namespace safealloc
