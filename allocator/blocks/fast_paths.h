// The fast paths, for small blocks of the fast formats. They take no lock, make no call and
// report nothing: whatever is unusual or wrong makes them decline, with nothing changed, and the
// slow path looks again.
//
//   malloc -> TryAllocate -> the thread's bin
//          -> Allocate -> TakeSlot -> ThreadCache -> CentralTier -> SpanSource -> PageHeap -> OS
//   free   -> TryFree -> the thread's bin
//          -> Deallocate -> PutSlot -> ThreadCache -> CentralTier -> SpanSource -> PageHeap
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/base/attributes.h"
#include "allocator/heap/heap.h"
#include "debug/blocks/block_policy.h"

namespace safealloc {

// Left alone, the compiler keeps the cache and the offset in two registers, and adds them again.
ABSL_ATTRIBUTE_ALWAYS_INLINE inline Bin& BinOfThisThread(size_t offset) {
  Bin* bin = PointerTo<Bin>(AddressOf(&this_thread.cache->bin(0)) + offset);
  asm("" : "+r"(bin));
  if (bin == nullptr) __builtin_unreachable();
  return *bin;
}

// What a fast path does besides its work. Each is a separate copy, behind a limit of its own.
enum class Extra : uint8_t {
  kNone,
  kTally,      // Adds to the thread's counters.
  kCountdown,  // Counts down to the next sample or look at the clock, and tallies if that is on.
};

// For a size that is below one of the policy's limits. Null when it declines.
template <typename Policy, Extra kExtra>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline void* TryAllocate(Heap& heap, size_t size, Family family) {
  Bin& bin = BinOfThisThread(BinOffsetFor<Policy::kOverhead>(size));
  size_t top = 0;
  if (__builtin_sub_overflow(size_t{bin.size()}, 1, &top)) [[unlikely]]
    return nullptr;
  if (kExtra == Extra::kCountdown && !this_thread.sampler.Pass(size)) [[unlikely]]
    return nullptr;
  const uintptr_t block = bin.slots[top];
  bin.PrefetchBelow(top);
  if (!bin.Pop(static_cast<uint32_t>(top)) || !TakeFreeKey(block, bin.secret)) [[unlikely]] {
    bin.Unpop(static_cast<uint32_t>(top));
    return nullptr;
  }
  Policy::Seal(block, size, family, bin.secret);
  if (kExtra == Extra::kTally ||
      (kExtra == Extra::kCountdown && heap.fast_paths.Has(SlowPathReason::kThreadCounters))) {
    this_thread.counters.allocated += Policy::kOverhead == 0 ? bin.slot_size : size;
  }
  if (block == 0) __builtin_unreachable();
  return PointerTo(block);
}

// The bin of a live and undamaged block, for an address below the policy's limit; else null.
template <typename Policy>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline Bin* BinOfSoundBlock(Heap& heap, uintptr_t block) {
  const PageMap::Leaf* leaf = heap.map().leaf(block >> PageMap::kLeafShift);
  if (leaf == nullptr) [[unlikely]]
    return nullptr;
  const PageEntry& entry = leaf->entries[PageId::Containing(block).value % PageMap::kLeafPages];
  // Class 0 has a multiplier of 0, which no address passes.
  Bin& bin = BinOfThisThread(entry.size_class * kBinStride);
  if (!StartsSlot(block, entry.origin, bin.multiplier)) [[unlikely]]
    return nullptr;
  if (!Policy::IsSound(block, bin.slot_size, bin.secret)) [[unlikely]]
    return nullptr;
  return &bin;
}

// For a sound block of that bin.
template <typename Policy>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool TryPut(Bin& bin, uintptr_t block) {
  const uint64_t secret = bin.secret;
  const uint32_t count = bin.size();
  if (!bin.Reaches(count)) [[unlikely]]
    return false;
  Policy::MarkFree(block, secret);
  bin.Push(count, block);
  return true;
}

template <typename Policy, Extra kExtra = Extra::kNone>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool TryFree(Heap& heap, uintptr_t block) {
  Bin* bin = BinOfSoundBlock<Policy>(heap, block);
  if (bin == nullptr) [[unlikely]]
    return false;
  if constexpr (kExtra == Extra::kNone) return TryPut<Policy>(*bin, block);
  const size_t usable = Policy::UsableSize(block, bin->slot_size, bin->secret);
  if (!TryPut<Policy>(*bin, block)) [[unlikely]]
    return false;
  this_thread.counters.deallocated += usable;
  return true;
}

}  // namespace safealloc
