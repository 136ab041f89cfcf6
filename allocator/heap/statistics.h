// The heap's figures, from counters that the tiers keep anyway. Each tier is read under its own
// lock, so with other threads at work the parts may be of slightly different instants. A block
// counts as its whole slot, guards and rounding included.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/page_heap.h"
#include "allocator/page_heap/size_classes.h"
#include "platform/memory/memory.h"

namespace safealloc {

struct Heap;

struct Amount {
  size_t blocks = 0;
  size_t bytes = 0;

  void Add(size_t count, size_t size) {
    blocks += count;
    bytes += count * size;
  }
};

// One slot size, of both formats.
struct SlotSizeStats {
  size_t slots = 0;
  size_t free_slots = 0;
  size_t quarantined = 0;    // Among the used slots.
  size_t nonfull_spans = 0;  // Those with a free slot that no cache holds.
  uint64_t taken = 0;        // Slots that have ever left the central lists.

  size_t used_slots() const { return slots > free_slots ? slots - free_slots : 0; }
  size_t live_blocks() const { return used_slots() > quarantined ? used_slots() - quarantined : 0; }
};

struct HeapStats {
  Amount allocated;
  Amount large;  // The part of `allocated` and `quarantined` that has whole spans.
  Amount quarantined;
  Amount in_thread_caches;
  Amount in_transfer;
  Amount in_spans;  // Free slots of partly used spans.
  PageHeapStats pages;
  size_t thread_caches = 0;
  size_t metadata_bytes = 0;  // Mapped, of which much is never touched.
  std::array<SlotSizeStats, kSlotSizeCount + 1> by_class{};

  size_t mapped_bytes() const { return pages.in_use_bytes + pages.dirty_bytes + pages.clean_bytes; }
  size_t free_bytes() const { return mapped_bytes() - allocated.bytes; }
  size_t free_slots() const {
    return in_thread_caches.blocks + in_transfer.blocks + in_spans.blocks;
  }
  size_t free_slot_bytes() const {
    return in_thread_caches.bytes + in_transfer.bytes + in_spans.bytes;
  }
};

// Takes time in proportion to the number of threads, not to the size of the heap.
HeapStats ReadHeapStats(Heap& heap);

// The span that holds slots of this class's size, in the format that most blocks have at this
// level.
SpanGeometry UsualGeometryOf(Heap& heap, SizeClass size_class);

// Blocks that have whole spans are counted in ranges of the span's size, four to each doubling. The
// first range takes all up to its limit, which is above the largest slot.
static_assert(std::has_single_bit(kMaxSlotSize));
inline constexpr size_t kLargeRangeCount =
    size_t{4} * (kAddressBits - std::countr_zero(kMaxSlotSize));

constexpr size_t LargeRangeLimit(size_t range) {
  return kMaxSlotSize / 4 * (5 + range % 4) << (range / 4);
}

struct LargeRangeStats {
  uint64_t allocations = 0;
  uint64_t releases = 0;
};

LargeRangeStats ReadLargeRange(size_t range);

// Called when the program gets such a block, and when it gives it up. A resize is one of each.
void CountLargeAllocation(size_t span_bytes);
void CountLargeRelease(size_t span_bytes);

}  // namespace safealloc
