#include "allocator/blocks/exempt_blocks.h"

#include <optional>

#include "allocator/blocks/live_block.h"
#include "allocator/central/protected_slots.h"
#include "allocator/central/slot.h"
#include "allocator/heap/heap.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {

constinit std::atomic<ExemptBlocks*> exempt_blocks = nullptr;

namespace {

std::atomic<uint8_t>* FindByte(uintptr_t block) {
  ExemptBlocks* table = exempt_blocks.load();
  if (table == nullptr) return nullptr;
  ExemptBlocks::Leaf* leaf = table->leaves[ExemptBlocks::LeafIndex(block)].load();
  return leaf != nullptr ? &(*leaf)[ExemptBlocks::ByteIndex(block)] : nullptr;
}

}  // namespace

bool ExemptBlockAt(Heap& heap, uintptr_t address) {
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return false;
  const uintptr_t block =
      slot->start + (slot->record != nullptr ? slot->record->shape().offset : 0);
  if (!IsProtectedSlot(*slot) && !LookUpLiveBlock(heap, block).has_value()) return false;

  ExemptBlocks* table = MapMetadataOnce(exempt_blocks);
  if (table == nullptr ||
      MapMetadataOnce(table->leaves[ExemptBlocks::LeafIndex(block)]) == nullptr) {
    return false;
  }
  // The fast path cannot end an exemption, so this page's blocks are freed on the slow one.
  if (!slot->is_large()) heap.map().entry(PageId::Containing(block)).size_class = 0;
  FindByte(block)->fetch_or(ExemptBlocks::Bit(block));
  return true;
}

bool IsExempt(uintptr_t block) {
  const std::atomic<uint8_t>* byte = FindByte(block);
  return byte != nullptr && (byte->load() & ExemptBlocks::Bit(block)) != 0;
}

void RemoveExemption(uintptr_t block) {
  if (IsExempt(block)) FindByte(block)->fetch_and(~ExemptBlocks::Bit(block));
}

}  // namespace safealloc
