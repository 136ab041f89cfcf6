#include "runtime/observers/thread_counters.h"

#include <cstring>
#include <utility>

#include "allocator/blocks/fast_paths.h"
#include "allocator/blocks/live_block.h"
#include "platform/threads/thread.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

SAFEALLOC_THREAD_LOCAL ThreadCounters counters{};
SAFEALLOC_THREAD_LOCAL bool has_asked = false;

bool IsPlain() { return heap.fast_paths.fast_format == BlockFormat::kPlain; }

template <typename Policy>
void* AllocateAndCount(const Request& request) {
  if (request.size > kMaxSlotSize - Policy::kOverhead) return nullptr;
  const Family family = FamilyOf(request.call.function);
  void* block = heap.fast_paths.Counts() ? TryAllocate<Policy, true>(heap, request.size, family)
                                         : TryAllocate<Policy, false>(heap, request.size, family);
  if (block == nullptr) return nullptr;
  const Bin& bin = this_thread.cache->bin(heap.FastClassHolding(request.size + Policy::kOverhead));
  const size_t usable = Policy::UsableSize(AddressOf(block), bin.slot_size, bin.secret);
  counters.allocated += usable;
  return request.zero ? std::memset(block, 0, usable) : block;
}

template <typename Policy>
bool FreeAndCount(uintptr_t block) {
  Bin* bin = BinOfSoundBlock<Policy>(heap, block);
  if (bin == nullptr) return false;
  const size_t usable = Policy::UsableSize(block, bin->slot_size, bin->secret);
  if (!TryPut<Policy>(*bin, block)) return false;
  counters.deallocated += usable;
  return true;
}

}  // namespace

ThreadCounters& CountersOfThisThread() {
  // Only once, since every thread reads the fast paths' limits.
  if (!std::exchange(has_asked, true)) heap.fast_paths.Set(SlowPathReason::kThreadCounters, true);
  return counters;
}

void* TryAllocateAndCount(const Request& request) {
  if (request.alignment != kMinAlignment) return nullptr;
  return IsPlain() ? AllocateAndCount<PlainPolicy>(request)
                   : AllocateAndCount<CanaryPolicy>(request);
}

bool TryFreeAndCount(uintptr_t block) {
  if (block >> PageMap::kLeafShift >= PageMap::kRootCount) return false;
  return IsPlain() ? FreeAndCount<PlainPolicy>(block) : FreeAndCount<CanaryPolicy>(block);
}

void CountForThread(const Operation& operation) {
  if (operation.allocates) {
    const std::optional<LiveBlock> block = LookUpLiveBlock(heap, AddressOf(operation.block));
    if (!block.has_value()) return;
    counters.allocated += block->usable;
  }
  counters.deallocated += operation.old_size;
}

}  // namespace safealloc
