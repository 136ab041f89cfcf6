#include "platform/memory.h"

#include <sys/auxv.h>
#include <sys/mman.h>

#include "platform/align.h"
#include "platform/syscall.h"

namespace safealloc {
namespace {

// Without MAP_NORESERVE, so that the kernel refuses a size that it could never back.
uintptr_t MapAnywhere(size_t bytes) {
  const intptr_t result =
      Syscall(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return SyscallFailed(result) ? 0 : static_cast<uintptr_t>(result);
}

bool Advise(void* start, size_t bytes, int advice) {
  return !SyscallFailed(Syscall(SYS_madvise, start, bytes, advice));
}

}  // namespace

size_t OsPageSize() { return getauxval(AT_PAGESZ); }

void* MapPages(size_t bytes, size_t alignment) {
  if (alignment <= OsPageSize()) return PointerTo(MapAnywhere(bytes));
  const size_t padded = bytes + alignment;
  const uintptr_t mapped = padded < bytes ? 0 : MapAnywhere(padded);
  if (mapped == 0) return nullptr;
  // The kernel places mappings downwards, so the highest start adjoins the previous mapping.
  const uintptr_t start = AlignDown(mapped + alignment, alignment);
  UnmapPages(PointerTo(mapped), start - mapped);
  const size_t excess = mapped + alignment - start;
  if (excess != 0) UnmapPages(PointerTo(start + bytes), excess);
  return PointerTo(start);
}

bool UnmapPages(void* start, size_t bytes) {
  return !SyscallFailed(Syscall(SYS_munmap, start, bytes));
}

bool DiscardPages(void* start, size_t bytes) { return Advise(start, bytes, MADV_DONTNEED); }

void* RemapPages(void* start, size_t bytes, size_t new_bytes) {
  const intptr_t result = Syscall(SYS_mremap, start, bytes, new_bytes, MREMAP_MAYMOVE);
  return SyscallFailed(result) ? nullptr : PointerTo(static_cast<uintptr_t>(result));
}

bool AdviseHugePages(void* start, size_t bytes, bool wanted) {
  return Advise(start, bytes, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

}  // namespace safealloc
