// jemalloc's allocation functions. Their blocks are of malloc's family. Of the flags, only the
// alignment and MALLOCX_ZERO matter.

#include <algorithm>
#include <cstring>

#include "api/export.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/calls/entry.h"
#include "runtime/calls/hooks.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc {
namespace {

constexpr int kAlignmentBits = 0x3f;

bool IsOrdinary(int flags) { return (flags & (kAlignmentBits | MALLOCX_ZERO)) == 0; }

size_t AlignmentOf(int flags) {
  return std::max(size_t{1} << (flags & kAlignmentBits), kMinAlignment);
}

Request RequestFor(size_t size, int flags, Call call) {
  return {.size = size,
          .alignment = AlignmentOf(flags),
          .zero = (flags & MALLOCX_ZERO) != 0,
          .call = call};
}

[[gnu::noinline]] size_t PromisedSizeSlowly(size_t size, int flags) {
  EnsureStarted();
  return PromisedSize(size, AlignmentOf(flags));
}

// Callers use all that nallocx promises, so all of that must be there, and be either kept or zero.
size_t SizeThatKeepsPromise(size_t size, int flags) {
  if (IsOrdinary(flags)) return size;
  const size_t promised = PromisedSizeSlowly(size, flags);
  return promised == 0 ? size : promised - HeapChecks().expand_bytes;
}

// While blocks are sampled for fences, nallocx promises less than an unfenced block offers. What
// lies between must be zero for the next growth, whichever of the two the caller reckons from.
void* ZeroBeyondPromise(void* block, size_t size, int flags) {
  if (block == nullptr || (flags & MALLOCX_ZERO) == 0) return block;
  const size_t promised = PromisedSizeSlowly(size, flags);
  const size_t usable = MallocUsableSize(block);
  if (usable > promised) std::memset(static_cast<char*>(block) + promised, 0, usable - promised);
  return block;
}

size_t ResizeWithin(void* block, size_t most, Request least) {
  const size_t usable = UsableSizeSlowly(block, least.call);
  // Whatever watches the calls has no way to hear of this one, and declining is always allowed.
  if (usable == 0 || FastPaths().Has(SlowPathReason::kObservers) || HooksAreEnabled())
    return usable;
  Request generous = least;
  // Where sizes are checked, a later sdallocx may name the least size.
  if (!HeapChecks().dealloc_mismatch) generous.size = most;
  const bool suffices = usable >= least.size;
  const bool resized = ResizeInPlace(block, generous) ||
                       (!suffices && generous.size != least.size && ResizeInPlace(block, least));
  if (!resized) return usable;
  const size_t now_usable = UsableSizeSlowly(block, least.call);
  // A resize clears only up to the size that it is given, and a sampled block may offer more.
  const size_t cleared = std::max(usable, least.size);
  if (least.zero && now_usable > cleared) {
    std::memset(static_cast<char*>(block) + cleared, 0, now_usable - cleared);
  }
  return now_usable;
}

}  // namespace
}  // namespace safealloc

using safealloc::Function;
using safealloc::IsOrdinary;
using safealloc::RequestFor;
using safealloc::ThisCall;

extern "C" {

SAFEALLOC_FOREIGN_EXPORT void* mallocx(size_t size, int flags) {
  if (IsOrdinary(flags)) [[likely]]
    return safealloc::Malloc(size);
  const size_t alignment = safealloc::AlignmentOf(flags);
  if ((flags & MALLOCX_ZERO) == 0) return safealloc::Memalign(alignment, size);
  if (alignment == safealloc::kMinAlignment) return safealloc::Calloc(1, size);
  return safealloc::AllocateSlowly(RequestFor(size, flags, ThisCall(Function::kMemalign)));
}

SAFEALLOC_FOREIGN_EXPORT void* rallocx(void* block, size_t size, int flags) {
  // Callers take null for a failure that has kept the block, so a size of zero must not free it.
  size = std::max<size_t>(size, 1);
  if (IsOrdinary(flags)) [[likely]]
    return safealloc::Realloc(block, size);
  size = safealloc::SizeThatKeepsPromise(size, flags);
  block = safealloc::ReallocateSlowly(block, RequestFor(size, flags, ThisCall(Function::kRealloc)));
  return safealloc::ZeroBeyondPromise(block, size, flags);
}

SAFEALLOC_FOREIGN_EXPORT size_t xallocx(void* block, size_t size, size_t extra, int flags) {
  size = std::max<size_t>(size, 1);
  return safealloc::ResizeWithin(block, size + std::min(extra, SIZE_MAX - size),
                                 RequestFor(size, flags, ThisCall(Function::kRealloc)));
}

SAFEALLOC_FOREIGN_EXPORT size_t sallocx(const void* block, int /*flags*/) {
  return safealloc::MallocUsableSize(block);
}

SAFEALLOC_FOREIGN_EXPORT void dallocx(void* block, int /*flags*/) { safealloc::Free(block); }

SAFEALLOC_FOREIGN_EXPORT void sdallocx(void* block, size_t size, int /*flags*/) {
  // Any size from the requested to the usable is right, and only expand_alloc sets those apart
  // where sizes are checked.
  safealloc::Free(block, Function::kFree,
                  safealloc::HeapChecks().expand_bytes == 0 ? size : safealloc::kUnsized);
}

SAFEALLOC_FOREIGN_EXPORT size_t nallocx(size_t size, int flags) {
  if (IsOrdinary(flags) && safealloc::Passes(safealloc::FastPaths().plain_sizes, size)) [[likely]] {
    return safealloc::PlainSlotSize(size);
  }
  return safealloc::PromisedSizeSlowly(size, flags);
}

}  // extern "C"

SAFEALLOC_FOREIGN_ALIAS(tc_nallocx, nallocx);
