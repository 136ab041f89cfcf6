// The calling thread's way to free slots: through its cache when it has one.
#pragma once

#include <cstdint>

#include "allocator/heap/heap.h"
#include "debug/base/call.h"

namespace safealloc {

uintptr_t TakeSlotSlowly(Heap& heap, SizeClass size_class, Call call);
void PutSlotSlowly(Heap& heap, SizeClass size_class, uintptr_t slot, Call call);

// A slot whose key is verified and still in place, or zero when the central tier cannot grow.
inline uintptr_t TakeSlot(Heap& heap, SizeClass size_class, Call call) {
  Bin& bin = this_thread.cache->bin(size_class);
  if (const uint32_t count = bin.size()) {
    const uintptr_t slot = bin.slots[count - 1];
    if (bin.Pop(count - 1) && HasFreeKey(slot, bin.secret)) return slot;
    bin.Unpop(count - 1);
  }
  return TakeSlotSlowly(heap, size_class, call);
}

// For a slot that has its key.
inline void PutSlot(Heap& heap, SizeClass size_class, uintptr_t slot, Call call) {
  Bin& bin = this_thread.cache->bin(size_class);
  const uint32_t count = bin.size();
  if (!bin.Reaches(count)) return PutSlotSlowly(heap, size_class, slot, call);
  bin.Push(count, slot);
}

}  // namespace safealloc
