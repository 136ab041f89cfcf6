// A program may make a live block inaccessible, if the block has whole pages to itself.
#pragma once

#include "allocator/central/slot.h"
#include "platform/memory/readable.h"

namespace safealloc {

// Whether the slot keeps its state in its own bytes, and those cannot be read. It is then live.
inline bool IsProtectedSlot(const Slot& slot) {
  const size_t page_size = OsPageSize();
  return slot.record == nullptr && !slot.is_large() && slot.size >= page_size &&
         IsAligned(slot.start, page_size) && !IsReadable(slot.start, 1);
}

}  // namespace safealloc
