#include "platform/memory/memory.h"

#include <linux/futex.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>

#include <cerrno>
#include <utility>

#include "platform/base/align.h"
#include "platform/base/mix_bits.h"
#include "platform/base/syscall.h"
#include "platform/memory/huge_pages.h"

namespace safealloc {
namespace {

constexpr size_t kAlwaysPlausible = 256 * kGiB;
constexpr size_t kMostOvercommit = 16;

uintptr_t MapAnywhere(size_t bytes, Commit commit) {
  constexpr int kFlags = MAP_PRIVATE | MAP_ANONYMOUS;
  // From Linux 6.7 MAP_STACK keeps out the huge pages that some systems give unasked, with no
  // advice for a sandbox to object to. A few sandboxes refuse such flags themselves.
  const int wishes = MAP_STACK | (commit == Commit::kUncounted ? MAP_NORESERVE : 0);
  intptr_t result = Syscall(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE, kFlags | wishes, -1, 0);
  if (SyscallFailed(result) && result != -ENOMEM) {
    result = Syscall(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE, kFlags, -1, 0);
  }
  if (SyscallFailed(result)) return 0;
  // With vm.overcommit_memory=1 it refuses nothing, and just to describe such a range would take a
  // good part of the machine's memory.
  if (bytes > kAlwaysPlausible && bytes / kMostOvercommit > MachineMemoryBytes()) {
    UnmapPages(PointerTo(result), bytes);
    return 0;
  }
  if (bytes >= kHugePageSize && OptsOutOfHugePagesByAdvice()) {
    AdviseHugePages(PointerTo(result), bytes, false);
  }
  return static_cast<uintptr_t>(result);
}

// False too when the word is not mapped.
bool WordEquals(uint32_t* word, uint32_t value) {
  return Syscall(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, value) == 0;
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

void* MapPages(size_t bytes, size_t alignment, Commit commit) {
  if (alignment <= OsPageSize()) return PointerTo(MapAnywhere(bytes, commit));
  const size_t padded = bytes + alignment;
  const uintptr_t mapped = padded < bytes ? 0 : MapAnywhere(padded, commit);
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
  // A move that fails may have unmapped the target, and another thread may have mapped the hole
  // since. Only a mark can tell.
  // The address of a local variable differs from thread to thread.
  const uint32_t mark = static_cast<uint32_t>(MixBits(AddressOf(&page) + AddressOf(to))) | 1;
  auto* word = static_cast<uint32_t*>(to);
  const uint32_t unmarked = std::exchange(*word, mark);
  const intptr_t moved =
      Syscall(SYS_mremap, from, bytes, to_bytes, MREMAP_MAYMOVE | MREMAP_FIXED, to);
  if (!SyscallFailed(moved)) return MoveResult::kMoved;
  if (!WordEquals(word, mark)) return MoveResult::kLostTarget;
  *word = unmarked;
  return MoveResult::kRefused;
}

void IncludeInCoreFiles(void* start, size_t bytes, bool wanted) {
  Advise(start, bytes, wanted ? MADV_DODUMP : MADV_DONTDUMP);
}

}  // namespace safealloc
