// The fast paths, for small blocks of the fast formats. They take no lock, make no call and
// report nothing: whatever is unusual or wrong makes them decline, with nothing changed, and the
// slow path looks again.
//
//   malloc -> TryAllocate -> the thread's bin
//          -> Allocate -> TakeSlot -> ThreadCache -> CentralFreeList -> SpanSource -> PageHeap ->
//          OS
//   free   -> TryFree -> the thread's bin
//          -> Deallocate -> PutSlot -> ThreadCache -> CentralFreeList -> SpanSource -> PageHeap
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/base/attributes.h"
#include "allocator/heap/heap.h"
#include "debug/blocks/block_policy.h"
#include "platform/base/scrub.h"

namespace safealloc {

// For a size that is below one of the policy's limits. Null when it declines.
template <typename Policy, bool kCounted>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline void* TryAllocate(Heap& heap, size_t size, Family family) {
  Bin& bin = this_thread.cache->bin(heap.FastClassHolding(size + Policy::kOverhead));
  const uint32_t top = bin.size() - 1;
  if (!bin.Reaches(top)) [[unlikely]]
    return nullptr;
  const uintptr_t block = bin.slots[top];
  const uint64_t secret = bin.secret;
  // Zero, in the register that held the key.
  const uint64_t damage = Pinned(FreeKey(block, secret) ^ LoadAt<uint64_t>(block + kKeyOffset));
  if (damage != 0) [[unlikely]]
    return nullptr;
  if constexpr (kCounted) {
    if (!this_thread.sampler.Pass(size)) [[unlikely]]
      return nullptr;
  }
  bin.Resize(top);
  Policy::MarkLive(block, size, family, secret);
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
  Bin& bin = this_thread.cache->bin(entry.size_class);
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
  bin.slots[count] = block;
  bin.Resize(count + 1);
  return true;
}

template <typename Policy>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool TryFree(Heap& heap, uintptr_t block) {
  Bin* bin = BinOfSoundBlock<Policy>(heap, block);
  if (bin == nullptr) [[unlikely]]
    return false;
  return TryPut<Policy>(*bin, block);
}

}  // namespace safealloc
