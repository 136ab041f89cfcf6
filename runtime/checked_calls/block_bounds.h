// Judges a range of bytes that is about to be read or written, by the block that it starts in, to
// the precision that the block's format has.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "allocator/heap/heap.h"
#include "debug/base/error.h"

namespace safealloc {

inline constexpr size_t kNoBound = SIZE_MAX;

// Call it before the heap has a span. It makes RoomAt quick for large blocks.
inline void PrepareBlockBounds(Heap& heap) { heap.map().EnterLeadingPages(); }

namespace internal {

[[gnu::always_inline]] inline size_t RoomIn(const BlockRecord& record, size_t into_slot) {
  const BlockShape shape = record.shape();
  const size_t offset = into_slot - shape.offset;
  return shape.state == BlockState::kLive && offset < shape.size ? shape.size - offset : 0;
}

size_t RoomOutsideSmallBlocks(Heap& heap, uintptr_t address);

}  // namespace internal

// The bytes from `address` on that are surely in a live block, or kNoBound outside the heap. It may
// say too little, so only JudgeAccess convicts. Takes no lock and uses no thread-local variable.
[[gnu::always_inline]] inline size_t RoomAt(Heap& heap, uintptr_t address) {
  const size_t root = address >> PageMap::kLeafShift;
  const PageMap::Leaf* leaf = root < PageMap::kRootCount ? heap.map().leaf(root) : nullptr;
  if (leaf == nullptr) return kNoBound;
  const Span* span = leaf->spans[PageId::Containing(address).value % PageMap::kLeafPages];
  if (span != nullptr && span->Is(SpanState::kSlots)) [[likely]] {
    // Whatever index an address outside the span gives, no block of that slot holds it.
    const size_t into_span = address - span->SlotAddress(0);
    const size_t index = Span::SlotsIn(into_span, span->slot_reciprocal);
    const size_t into_slot = into_span - index * span->slot_size;
    const BlockRecord* records = span->records;
    if (records != nullptr && index < span->slot_count) [[likely]] {
      if (const size_t room = internal::RoomIn(records[index], into_slot)) return room;
    }
  }
  return internal::RoomOutsideSmallBlocks(heap, address);
}

// The error's kind, address and block, or nothing when the range may be touched.
std::optional<Error> JudgeAccess(Heap& heap, uintptr_t address, size_t size);

// The block of the slot that holds the address. Its own address is zero when there is none.
BlockFacts BlockAround(Heap& heap, uintptr_t address);

bool IsInFencedSlot(Heap& heap, uintptr_t address);

}  // namespace safealloc
