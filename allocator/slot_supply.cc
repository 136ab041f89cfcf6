#include "allocator/slot_supply.h"

#include "allocator/slot.h"
#include "allocator/upkeep.h"

namespace safealloc {

uintptr_t TakeSlotSlowly(SizeClass size_class, Call call) {
  DoUpkeepIfDue();
  ThreadCache* cache = MakeThreadCache();
  const ClassLayout& layout = heap.central.layouts[size_class];
  while (true) {
    Findings findings(call);
    uintptr_t slot = 0;
    if (cache != nullptr) {
      slot = cache->Take(size_class, findings);
    } else {
      heap.central.lists[size_class].Take({&slot, 1}, findings);
    }
    if (slot == 0 || HasFreeKey(slot, layout.secret)) return slot;
    // The slot may be live under another owner, so it is never handed out.
    findings.Add(MissingKeyError(heap.map(), slot, layout.slot_size, layout.secret));
  }
}

void PutSlotSlowly(SizeClass size_class, uintptr_t slot, Call call) {
  {
    ThreadCache* cache = MakeThreadCache();
    Findings findings(call);
    if (cache != nullptr) {
      cache->Put(size_class, slot, findings);
    } else {
      heap.central.lists[size_class].Put({&slot, 1}, findings);
    }
  }
  DoUpkeepIfDue();
}

}  // namespace safealloc
