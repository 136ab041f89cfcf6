// The heap's figures, from counters that the tiers keep anyway. Each tier is read under its own
// lock, so with other threads at work the parts may be of slightly different instants. A block
// counts as its whole slot, guards and rounding included.
#pragma once

#include <array>
#include <cstddef>

#include "allocator/page_heap.h"
#include "allocator/size_classes.h"

namespace safealloc {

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

  size_t used_slots() const { return slots > free_slots ? slots - free_slots : 0; }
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

  size_t mapped_bytes() const { return pages.in_use_bytes + pages.warm_bytes + pages.cold_bytes; }
  size_t free_bytes() const { return mapped_bytes() - allocated.bytes; }
  size_t free_slots() const {
    return in_thread_caches.blocks + in_transfer.blocks + in_spans.blocks;
  }
  size_t free_slot_bytes() const {
    return in_thread_caches.bytes + in_transfer.bytes + in_spans.bytes;
  }
};

// Takes time in proportion to the number of threads, not to the size of the heap.
HeapStats ReadHeapStats();

}  // namespace safealloc
