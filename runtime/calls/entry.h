// The bodies of the entry points: each picks the fast path whose limit admits the call, and falls
// back on the slow one. They are always inlined into an exported function, so the return address
// that they see is the program's.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "absl/base/attributes.h"
#include "allocator/blocks/fast_paths.h"
#include "allocator/blocks/sparse_bytes.h"
#include "runtime/base/process_heap.h"
#include "runtime/calls/slow_paths.h"

#define SAFEALLOC_INLINE ABSL_ATTRIBUTE_ALWAYS_INLINE inline

namespace safealloc {

SAFEALLOC_INLINE Call ThisCall(Function function) {
  return {function, __builtin_return_address(0)};
}

SAFEALLOC_INLINE void* TryAllocateAtAnyLevel(size_t size, Family family) {
  const FastPathLimits& limits = heap.fast_paths;
  if (Passes(limits.plain_sizes, size)) [[likely]] {
    return TryAllocate<PlainPolicy, Extra::kNone>(heap, size, family);
  }
  if (Passes(limits.canary_sizes, size))
    return TryAllocate<CanaryPolicy, Extra::kNone>(heap, size, family);
  if (Passes(limits.tallied_plain_sizes, size))
    return TryAllocate<PlainPolicy, Extra::kTally>(heap, size, family);
  if (Passes(limits.counted_plain_sizes, size))
    return TryAllocate<PlainPolicy, Extra::kCountdown>(heap, size, family);
  if (Passes(limits.counted_canary_sizes, size))
    return TryAllocate<CanaryPolicy, Extra::kCountdown>(heap, size, family);
  return nullptr;
}

// Only plain slots have an alignment beyond the least.
SAFEALLOC_INLINE void* TryAllocateAligned(size_t size, size_t alignment, Family family) {
  if (alignment <= kMinAlignment) return TryAllocateAtAnyLevel(size, family);
  if (alignment > kPageSize || !Passes(heap.fast_paths.plain_sizes, size)) return nullptr;
  return TryAllocate<PlainPolicy, Extra::kNone>(heap, AlignUp(std::max<size_t>(size, 1), alignment),
                                                family);
}

SAFEALLOC_INLINE bool HasPlainPath(const void* block) {
  return Passes(heap.fast_paths.plain_roots, AddressOf(block) >> PageMap::kLeafShift);
}

SAFEALLOC_INLINE bool HasCanaryPath(const void* block) {
  return Passes(heap.fast_paths.canary_roots, AddressOf(block) >> PageMap::kLeafShift);
}

SAFEALLOC_INLINE bool TryFreeAtAnyLevel(void* block) {
  const FastPathLimits& limits = heap.fast_paths;
  const uintptr_t address = AddressOf(block);
  const size_t root = address >> PageMap::kLeafShift;
  if (HasPlainPath(block)) [[likely]] {
    return TryFree<PlainPolicy>(heap, address);
  }
  if (HasCanaryPath(block)) return TryFree<CanaryPolicy>(heap, address);
  if (Passes(limits.tallied_plain_roots, root))
    return TryFree<PlainPolicy, Extra::kTally>(heap, address);
  return Passes(limits.tallied_canary_roots, root) &&
         TryFree<CanaryPolicy, Extra::kTally>(heap, address);
}

SAFEALLOC_INLINE void* Malloc(size_t size, Function function = Function::kMalloc) {
  if (void* block = TryAllocateAtAnyLevel(size, Family::kMalloc)) [[likely]]
    return block;
  return MallocSlowly(size, ThisCall(function));
}

// `alignment` is a power of two.
SAFEALLOC_INLINE void* Memalign(size_t alignment, size_t size) {
  if (void* block = TryAllocateAligned(size, alignment, Family::kMalloc)) [[likely]]
    return block;
  return AllocateSlowly({.size = size,
                         .alignment = std::max(alignment, kMinAlignment),
                         .call = ThisCall(Function::kMemalign),
                         .small_alignment = alignment < kMinAlignment ? alignment : 0});
}

SAFEALLOC_INLINE void* Calloc(size_t count, size_t size) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes)) bytes = SIZE_MAX;
  if (void* block = bytes <= kSparseFrom ? TryAllocateAtAnyLevel(bytes, Family::kMalloc) : nullptr)
      [[likely]] {
    // Programs that use all of the usable size expect all of it to be zero.
    const bool plain = heap.fast_paths.fast_format == BlockFormat::kPlain;
    return std::memset(block, 0,
                       plain ? heap.central.layouts[FastClassFor<0>(bytes)].slot_size : bytes);
  }
  return AllocateSlowly({.size = bytes, .zero = true, .call = ThisCall(Function::kCalloc)}, count);
}

SAFEALLOC_INLINE void Free(void* block, Function function = Function::kFree,
                           size_t claimed_size = kUnsized) {
  if (TryFreeAtAnyLevel(block)) [[likely]]
    return;
  if (block != nullptr) FreeSlowly(block, ThisCall(function), claimed_size);
}

// Apart, so that a realloc that only allocates needs no stack frame.
void* ReallocateBlock(void* block, size_t size, Call call);

SAFEALLOC_INLINE void* Realloc(void* block, size_t size) {
  if (block == nullptr) {
    if (void* result = TryAllocateAtAnyLevel(size, Family::kMalloc)) [[likely]]
      return result;
  }
  return ReallocateBlock(block, size, ThisCall(Function::kRealloc));
}

SAFEALLOC_INLINE size_t MallocUsableSize(const void* block) {
  const uintptr_t address = AddressOf(block);
  if (HasPlainPath(block)) {
    if (const Bin* bin = BinOfSoundBlock<PlainPolicy>(heap, address)) [[likely]]
      return bin->slot_size;
  } else if (HasCanaryPath(block)) {
    if (const Bin* bin = BinOfSoundBlock<CanaryPolicy>(heap, address)) [[likely]] {
      return CanaryPolicy::UsableSize(address, bin->slot_size, bin->secret);
    }
  }
  return UsableSizeSlowly(block, ThisCall(Function::kUsableSize));
}

}  // namespace safealloc
