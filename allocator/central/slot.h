// One slot of a span in use, and what it holds. A large span is one slot.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "allocator/page_heap/page_map.h"
#include "allocator/page_heap/span.h"
#include "debug/base/error.h"
#include "debug/blocks/canary_block.h"

namespace safealloc {

struct Slot {
  Span* span = nullptr;
  uintptr_t start = 0;
  size_t size = 0;
  BlockRecord* record = nullptr;  // For the instrumented format.

  static Slot At(Span* span, size_t index) {
    return {span, span->SlotAddress(index), span->slot_size,
            span->format == BlockFormat::kInstrumented ? &span->records[index] : nullptr};
  }
  static Slot Whole(Span* span) { return {span, span->start(), span->bytes(), span->records}; }

  // The slot that holds the address, if it has ever been ready for use.
  static std::optional<Slot> Holding(const PageMap& map, uintptr_t address) {
    Span* span = map.SpanInUseAt(address);
    if (span == nullptr) return std::nullopt;
    if (span->Is(SpanState::kLarge)) return Whole(span);
    if (span->format == BlockFormat::kCanary) address += kCanaryHeaderSize;
    if (address < span->SlotAddress(0)) return std::nullopt;
    const size_t index = span->SlotIndex(address);
    if (index >= span->stamped_count.load(std::memory_order_acquire)) return std::nullopt;
    return At(span, index);
  }

  bool is_large() const { return span->size_class == 0; }
};

// `secret` is that of the slot's class.
BlockFacts FactsOf(const Slot& slot, uint64_t secret);

// The error for a slot that was in a free list, but whose key is not there.
Error MissingKeyError(const PageMap& map, uintptr_t address, size_t slot_size, uint64_t secret);

// The error for releasing an address that is not the start of a live block.
Error BadPointerError(uintptr_t address, const BlockFacts& block);
Error BadPointerError(uintptr_t address, PageEntry entry);

}  // namespace safealloc
