#include "allocator/central/slot.h"

#include "debug/blocks/patterns.h"

namespace safealloc {
namespace {

bool StartedBlock(uintptr_t address, PageEntry entry) {
  switch (entry.former_class) {
    case 0:
      return false;
    case PageEntry::kOneBlock:
      return static_cast<uint16_t>(address) == entry.origin;
    case PageEntry::kAnyAligned:
      return IsAligned(address, kMinAlignment);
    default:
      return StartsSlot(address, entry.origin, SlotStartMultiplier(SlotSize(entry.former_class)));
  }
}

}  // namespace

BlockFacts FactsOf(const Slot& slot, uint64_t secret) {
  if (slot.record != nullptr) return slot.record->Facts(slot.start);
  if (slot.span->format == BlockFormat::kCanary) {
    return CanaryBlockFacts(PointerTo<uint8_t>(slot.start - kCanaryHeaderSize), slot.start,
                            slot.size, FreeKey(slot.start, secret));
  }
  return {.address = slot.start,
          .size = slot.size,
          .freed = !slot.is_large() && !slot.span->unkeyed && HasFreeKey(slot.start, secret)};
}

Error MissingKeyError(const PageMap& map, uintptr_t address, size_t slot_size, uint64_t secret) {
  BlockFacts block = {.address = address, .size = slot_size};
  const std::optional<Slot> slot = Slot::Holding(map, address);
  if (slot.has_value() && slot->start == address && slot->size == slot_size) {
    block = FactsOf(*slot, secret);
  }
  block.freed = true;
  return KeyDamage(address, LoadAt<uint64_t>(address + kKeyOffset), FreeKey(address, secret),
                   block);
}

Error BadPointerError(uintptr_t address, const BlockFacts& block) {
  if (address == block.address) {
    return {.kind = ErrorKind::kDoubleFree,
            .evidence = Evidence::kFreedPointer,
            .address = address,
            .block = block};
  }
  return {.kind = ErrorKind::kInvalidFree,
          .evidence = Evidence::kInteriorPointer,
          .address = address,
          .block = block};
}

Error BadPointerError(uintptr_t address, PageEntry entry) {
  if (StartedBlock(address, entry)) {
    return {
        .kind = ErrorKind::kDoubleFree, .evidence = Evidence::kFreedPointer, .address = address};
  }
  const bool was_heap = entry.size_class != 0 || entry.former_class != 0;
  return {.kind = ErrorKind::kInvalidFree,
          .evidence = was_heap ? Evidence::kUnusedMemory : Evidence::kForeignPointer,
          .address = address};
}

}  // namespace safealloc
