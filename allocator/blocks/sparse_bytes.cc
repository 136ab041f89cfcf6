#include "allocator/blocks/sparse_bytes.h"

#include <algorithm>
#include <cstring>

#include "debug/blocks/guards.h"
#include "platform/base/align.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

constexpr size_t kDiscardStep = 2 * kMiB;

bool IsZero(uintptr_t start, size_t size) {
  return AllBytesAre(PointerTo<uint8_t>(start), size, 0);
}

// Calls `write(start, size)` for each run of pages for which `needs_write(start, size)` holds.
template <typename Test, typename Write>
void ForEachRun(uintptr_t start, size_t size, Test needs_write, Write write) {
  if (size <= kSparseFrom) return write(start, size);
  const size_t page_size = OsPageSize();
  const uintptr_t end = start + size;
  uintptr_t run = start;
  for (uintptr_t at = start; at < end;) {
    const uintptr_t next = std::min(AlignUp(at + 1, page_size), end);
    if (!needs_write(at, next - at)) {
      if (run != at) write(run, at - run);
      run = next;
    }
    at = next;
  }
  if (run != end) write(run, end - run);
}

}  // namespace

void ZeroSparsely(uintptr_t start, size_t size) {
  ForEachRun(
      start, size, [](uintptr_t at, size_t bytes) { return !IsZero(at, bytes); },
      [](uintptr_t at, size_t bytes) { std::memset(PointerTo(at), 0, bytes); });
}

void CopySparsely(uintptr_t to, uintptr_t from, size_t size) {
  ForEachRun(
      to, size,
      [=](uintptr_t at, size_t bytes) {
        return !IsZero(from + (at - to), bytes) || !IsZero(at, bytes);
      },
      [=](uintptr_t at, size_t bytes) {
        std::memcpy(PointerTo(at), PointerTo(from + (at - to)), bytes);
      });
}

void CopyAndDiscard(uintptr_t to, uintptr_t from, size_t size) {
  const size_t page_size = OsPageSize();
  uintptr_t kept_from = AlignUp(from, page_size);
  for (size_t done = 0; done < size;) {
    const size_t step = std::min(kDiscardStep, size - done);
    CopySparsely(to + done, from + done, step);
    done += step;
    const uintptr_t copied_to = AlignDown(from + done, page_size);
    if (copied_to <= kept_from) continue;
    DiscardPages(PointerTo(kept_from), copied_to - kept_from);
    kept_from = copied_to;
  }
}

}  // namespace safealloc
