#include "platform/process/libc_heap.h"

#include <malloc.h>

namespace safealloc {
namespace {

using ReadFigures = struct mallinfo2();

constinit ReadFigures* read_figures = nullptr;

}  // namespace

void RememberLibcHeap(const Exports& libc) { read_figures = libc.Find<ReadFigures>("mallinfo2"); }

bool LibcHeapIsInUse() {
  if (read_figures == nullptr) return false;
  const struct mallinfo2 figures = read_figures();
  return figures.arena != 0 || figures.hblks != 0;
}

}  // namespace safealloc
