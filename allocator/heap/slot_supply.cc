#include "allocator/heap/slot_supply.h"

#include "allocator/central/slot.h"
#include "allocator/heap/upkeep.h"

namespace safealloc {

uintptr_t TakeSlotSlowly(SizeClass size_class, Call call) {
  DoUpkeepIfDue();
  ThreadCache* cache = MakeThreadCache();
  const ClassLayout& layout = heap.central.layouts[size_class];
  while (true) {
    Findings findings(call);
    const uintptr_t slot = cache != nullptr ? cache->Take(size_class, findings)
                                            : heap.central.TakeOne(size_class, findings);
    if (slot == 0 || HasFreeKey(slot, layout.secret)) return slot;
    // The slot may be live under another owner, so it is never handed out.
    findings.Add(MissingKeyError(heap.map(), slot, layout.slot_size, layout.secret));
  }
}

void PutSlotSlowly(SizeClass size_class, uintptr_t slot, Call call) {
  // A signal handler has interrupted the allocator, so the slot is dropped.
  if (CriticalSections::AnyIsOpen()) [[unlikely]]
    return;
  {
    ThreadCache* cache = MakeThreadCache();
    Findings findings(call);
    if (cache != nullptr) {
      cache->Put(size_class, slot, findings);
    } else {
      heap.central.PutOne(size_class, slot, findings);
    }
  }
  DoUpkeepIfDue();
}

}  // namespace safealloc
