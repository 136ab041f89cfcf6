#include "runtime/calls/entry.h"

#include "allocator/blocks/resize_plan.h"
#include "allocator/heap/slot_supply.h"

namespace safealloc {
namespace {

template <typename Policy>
SAFEALLOC_INLINE void* TryReallocate(void* block, size_t size, Call call) {
  const uintptr_t address = AddressOf(block);
  Bin* bin = BinOfSoundBlock<Policy>(heap, address);
  if (bin == nullptr || size == 0 || size > kMaxSlotSize) [[unlikely]]
    return nullptr;
  if (PlanResize({.slot_size = bin->slot_size,
                  .slot_bytes = size + Policy::kOverhead,
                  .offers_whole_slot = Policy::kOverhead == 0}) == ResizePlan::kStay) {
    Policy::Resize(address, size, bin->secret);
    return block;
  }
  if (std::min<size_t>(size, bin->slot_size) > kSparseFrom) [[unlikely]]
    return nullptr;
  void* moved = TryAllocateAtAnyLevel(size, Family::kMalloc);
  if (moved == nullptr) [[unlikely]]
    return nullptr;
  std::memcpy(moved, block,
              std::min(size, Policy::UsableSize(address, bin->slot_size, bin->secret)));
  Policy::MarkFree(address, bin->secret);
  PutSlot(heap, FastClassFor<0>(bin->slot_size), address, call);
  return moved;
}

}  // namespace

void* ReallocateBlock(void* block, size_t size, Call call) {
  void* result = nullptr;
  if (HasPlainPath(block)) [[likely]] {
    result = TryReallocate<PlainPolicy>(block, size, call);
  } else if (HasCanaryPath(block)) {
    result = TryReallocate<CanaryPolicy>(block, size, call);
  }
  if (result != nullptr) [[likely]]
    return result;
  return ReallocateSlowly(block, {.size = size, .call = call});
}

}  // namespace safealloc
