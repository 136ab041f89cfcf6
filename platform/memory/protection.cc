#include "platform/memory/protection.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/file.h"
#include "platform/base/syscall.h"
#include "platform/memory/huge_pages.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"

namespace safealloc {
namespace {

// Newer than the system's headers.
constexpr int kGuardInstall = 102;
constexpr int kGuardRemove = 103;
constexpr int kOwnThread = -10000;  // PIDFD_SELF, Linux 6.15.

constexpr size_t kUsualMappingLimit = 65530;

// Markers fail on pages that the program has locked. A few such ranges are no reason to give up.
constexpr size_t kToleratedFailures = 1024;

constinit std::atomic<bool> has_used_markers = false;
constinit std::atomic<size_t> marker_failures = 0;
constinit std::atomic<bool> batches_fail = false;
constinit std::atomic<size_t> mapping_limit = 0;

bool HasGivenUpMarkers() { return marker_failures >= kToleratedFailures; }

bool InstallMarkers(uintptr_t start, size_t bytes) {
  if (HasGivenUpMarkers()) return false;
  // An emulator such as qemu-user accepts any advice, and does nothing.
  if (Syscall(SYS_madvise, start, bytes, kGuardInstall) != 0 ||
      (!has_used_markers && IsReadable(start, 1))) {
    marker_failures += has_used_markers ? 1 : kToleratedFailures;
    return false;
  }
  if (!has_used_markers) has_used_markers = true;
  return true;
}

bool ReplaceWithClosedPages(uintptr_t start, size_t bytes) {
  return !SyscallFailed(
      Syscall(SYS_mmap, start, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
}

size_t ReadMappingLimit() {
  std::array<char, 16> text{};
  File::Open("/proc/sys/vm/max_map_count", File::Mode::kRead).Read({text.data(), text.size() - 1});
  size_t limit = 0;
  for (const char* digit = text.data(); *digit >= '0' && *digit <= '9'; ++digit) {
    limit = limit * 10 + (*digit - '0');
  }
  return limit != 0 ? limit : kUsualMappingLimit;
}

}  // namespace

bool ClosePages(uintptr_t start, size_t bytes, size_t closed_after) {
  if (InstallMarkers(start, bytes)) return true;
  if (has_used_markers) bytes += closed_after;
  // Locked pages cannot be discarded.
  if (!DiscardPages(PointerTo(start), bytes)) {
    if (ReplaceWithClosedPages(start, bytes)) return true;
    if (OpenPages(start, bytes)) std::memset(PointerTo(start), 0, bytes);
  }
  return SetPermission(start, bytes, Permission::kNone);
}

void SetApart(uintptr_t start, size_t bytes) {
  AdviseHugePages(PointerTo(start), bytes, false);
  // One marker makes gdb's gcore save its whole mapping as zeros. This advice, which no other
  // mapping of ours has, keeps the kernel from merging it with the heap or its metadata.
  Syscall(SYS_madvise, start, bytes, MADV_RANDOM);
  // Parts that mprotect splits off merge again only if the whole was written before the split.
  *PointerTo<volatile uint8_t>(start) = 0;
}

bool OpenPages(uintptr_t start, size_t bytes) {
  return (!has_used_markers || Syscall(SYS_madvise, start, bytes, kGuardRemove) == 0) &&
         (marker_failures == 0 || SetPermission(start, bytes, Permission::kReadWrite));
}

bool CanOpenPagesTogether() { return marker_failures == 0 && !batches_fail; }

bool OpenPagesTogether(absl::Span<const uintptr_t> pages) {
  if (!CanOpenPagesTogether()) return false;
  const size_t page_size = OsPageSize();
  std::array<iovec, kMaxPagesOpenedTogether> ranges{};
  std::ranges::transform(pages, ranges.begin(), [=](uintptr_t page) {
    return iovec{PointerTo(page), page_size};
  });
  const auto advise = [&](int advice) {
    return Syscall(SYS_process_madvise, kOwnThread, ranges.data(), pages.size(), advice, 0) ==
           static_cast<intptr_t>(pages.size() * page_size);
  };
  if (!advise(kGuardRemove)) {
    batches_fail = true;
    return false;
  }
  advise(MADV_POPULATE_WRITE);
  return true;
}

void AvoidGuardMarkers() { marker_failures = kToleratedFailures; }

size_t MaxOpenRanges() {
  if (!HasGivenUpMarkers()) return SIZE_MAX;
  if (mapping_limit == 0) mapping_limit = ReadMappingLimit();
  return mapping_limit / 5;
}

size_t AddressSpaceLimit() {
  rlimit limit{};
  return Syscall(SYS_prlimit64, 0, RLIMIT_AS, 0, &limit) == 0 ? limit.rlim_cur : SIZE_MAX;
}

bool SetPermission(uintptr_t start, size_t bytes, Permission permission) {
  int protection = PROT_NONE;
  if (permission != Permission::kNone) protection |= PROT_READ;
  if (permission == Permission::kReadWrite) protection |= PROT_WRITE;
  return Syscall(SYS_mprotect, start, bytes, protection) == 0;
}

bool IsWritable(uintptr_t page) {
  // The kernel adds zero to the page's first word, atomically, and has nobody to wake.
  uint32_t no_waiters = 0;
  return Syscall(SYS_futex, &no_waiters, FUTEX_WAKE_OP_PRIVATE, 0, 0, page,
                 FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, -1)) >= 0;
}

}  // namespace safealloc
