#include "allocator/heap/slot_supply.h"

#include "allocator/central/slot.h"
#include "allocator/heap/upkeep.h"

namespace safealloc {

uintptr_t TakeSlotSlowly(Heap& heap, SizeClass size_class, Call call) {
  DoUpkeepIfDue(heap);
  ThreadCache* cache = MakeThreadCache(heap, Need::kToAllocate);
  const ClassLayout& layout = heap.central.layouts[size_class];
  while (true) {
    PendingErrors errors(call);
    const uintptr_t slot = cache != nullptr
                               ? cache->Take(size_class, errors)
                               : heap.central.TakeOne(kSharedShard, size_class, errors);
    if (slot == 0 || HasFreeKey(slot, layout.secret)) return slot;
    // The slot may be live under another owner, so it is never handed out.
    errors.Add(MissingKeyError(heap.map(), slot, layout.slot_size, layout.secret));
  }
}

void PutSlotSlowly(Heap& heap, SizeClass size_class, uintptr_t slot, Call call) {
  // A signal handler has interrupted the allocator, so the slot is dropped.
  if (CriticalSections::AnyIsOpen()) [[unlikely]]
    return;
  {
    ThreadCache* cache = MakeThreadCache(heap, Need::kToFree);
    PendingErrors errors(call);
    if (cache != nullptr) {
      cache->Put(size_class, slot, errors);
    } else {
      heap.central.PutOne(size_class, slot, errors);
    }
  }
  DoUpkeepIfDue(heap);
}

}  // namespace safealloc
