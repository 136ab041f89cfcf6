// One thread's free slots of one size class: an array of addresses, so that a write to freed memory
// has no link to corrupt. The owner pushes and pops with no lock and no atomic instruction.
//
// Another thread can still take the slots away. It pauses the bin by zeroing the limit, waits until
// the owner's earlier stores must have arrived, and then takes all below the count. A pop stores
// the count before it reads the limit, so either the taker sees that the slot has gone or the owner
// sees the pause and puts the count back. A push that is under way lands above what is taken.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/size_classes.h"
#include "platform/base/is_below.h"
#include "platform/base/store_order.h"

namespace safealloc {

// All that a fast path reads of its size class, in half a cache line. All zeros is a bin that
// accepts nothing and holds nothing.
struct alignas(kBinStride) Bin {
  // So many entries before `slots` can be read.
  static constexpr size_t kLookAhead = 2;
  // The array is one piece of the metadata arena.
  static constexpr uint32_t kMostSlots = kMaxSlotSize / sizeof(uintptr_t) - kLookAhead;

  std::atomic<uint32_t> count;
  std::atomic<uint32_t> limit;
  uintptr_t* slots;
  uint64_t secret;
  uint32_t multiplier;
  uint32_t slot_size;

  uint32_t size() const { return count.load(std::memory_order_relaxed); }
  bool Reaches(uint32_t index) const { return IsBelow(index, limit); }
  void Resize(uint32_t new_count) {
    count.store(new_count, std::memory_order_release);
    OrderStores();
  }

  // For a bin that reaches `top`. A search for a slot may be reading the array.
  void Push(uint32_t top, uintptr_t slot) {
    __atomic_store_n(&slots[top], slot, __ATOMIC_RELAXED);
    Resize(top + 1);
  }

  // A pop reads the slot's key, which is in no cache of this CPU's when another thread freed it or
  // the working set is large. GCC drops a call that only prefetches, unless it is inlined first.
  [[gnu::always_inline]] void PrefetchBelow(size_t top) const {
    __builtin_prefetch(PointerTo(*(slots + top - kLookAhead)), 1);
  }

  // Takes the slot at the top, whose address the caller has read. When this fails, or the caller
  // does not want the slot after all, it must call Unpop.
  bool Pop(uint32_t top) {
    Resize(top);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    return Reaches(top);
  }
  void Unpop(uint32_t top) { Resize(top + 1); }
};
static_assert(sizeof(Bin) == kBinStride);

}  // namespace safealloc
