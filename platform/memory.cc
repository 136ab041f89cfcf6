#include "platform/memory.h"

#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>

#include <cerrno>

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

size_t MachineMemoryBytes() {
  struct sysinfo machine {};
  return Syscall(SYS_sysinfo, &machine) == 0 ? machine.totalram * machine.mem_unit : kAddressMask;
}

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

MoveResult MovePages(void* from, size_t bytes, void* to, size_t to_bytes) {
  const size_t page = OsPageSize();
  if (!IsAligned(AddressOf(from) | bytes | AddressOf(to) | to_bytes, page)) {
    return MoveResult::kRefused;
  }
  // The kernel unmaps the target before it finds that the source crosses mappings and cannot move.
  // Asking to grow the source where it lies finds that out first: ENOMEM means only "no room here".
  const intptr_t grown = Syscall(SYS_mremap, from, bytes, bytes + page, 0);
  if (!SyscallFailed(grown)) {
    UnmapPages(PointerTo(AddressOf(from) + bytes), page);
  } else if (grown != -ENOMEM) {
    return MoveResult::kRefused;
  }
  const intptr_t moved =
      Syscall(SYS_mremap, from, bytes, to_bytes, MREMAP_MAYMOVE | MREMAP_FIXED, to);
  return SyscallFailed(moved) ? MoveResult::kLostTarget : MoveResult::kMoved;
}

bool AdviseHugePages(void* start, size_t bytes, bool wanted) {
  return Advise(start, bytes, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

}  // namespace safealloc
