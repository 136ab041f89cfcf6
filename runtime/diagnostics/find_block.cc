#include "runtime/diagnostics/find_block.h"

#include "allocator/central/protected_slots.h"
#include "allocator/central/slot.h"
#include "allocator/heap/pause.h"
#include "runtime/base/process_heap.h"

namespace safealloc {

std::optional<FoundBlock> FindBlock(uintptr_t address) {
  const HeapPause pause(heap);  // Keeps the span from going away meanwhile.
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return std::nullopt;
  if (IsProtectedSlot(*slot)) return FoundBlock{{.address = slot->start, .size = slot->size}};
  const BlockState state =
      slot->record != nullptr ? slot->record->shape().state : BlockState::kLive;
  if (state == BlockState::kUnused) return std::nullopt;
  return FoundBlock{FactsOf(*slot, heap.secret(slot->span->size_class)),
                    state == BlockState::kQuarantined};
}

}  // namespace safealloc
