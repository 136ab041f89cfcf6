// Turns pages into spans in use and back again: their page map entries, their records, and the keys
// and fills that must be in place before a slot is handed out or are verified before it is dropped.
// It has no state of its own to guard; the caller owns the span.
#pragma once

#include <cstdint>

#include "allocator/central/class_layout.h"
#include "allocator/central/pending_errors.h"
#include "allocator/page_heap/metadata_arena.h"
#include "allocator/page_heap/page_heap.h"
#include "allocator/page_heap/page_map.h"
#include "debug/blocks/checks.h"

namespace safealloc {

struct SpanSource {
  PageMap map;
  PageHeap pages;
  MetadataArena metadata;
  // All zeros until start-up, like the rest, which keeps the heap out of the library file.
  Checks checks = {
      .allocation_fill = {.whole_up_to = 0}, .free_fill = {.whole_up_to = 0}, .stack_max_size = 0};

  SpanGeometry GeometryFor(const ClassLayout& layout) const;
  SpanRequest RequestFor(const ClassLayout& layout, const SpanGeometry& geometry) const;

  // Both give a span that is kInTransit, or null. A large one is in the page map.
  Span* NewSpan(const SpanRequest& request, BlockFormat format, uint32_t slot_count,
                PendingErrors& errors);
  Span* NewLargeSpan(const SpanRequest& request, bool instrumented, PendingErrors& errors);
  // Cuts a new span into slots, and enters it in the page map.
  void Divide(Span* span, const ClassLayout& layout, const SpanGeometry& geometry);

  // Writes the keys of at least one and about this many more slots, whole pages of them, and
  // returns the new end for MarkStamped. Pages are stamped only as they are needed, so that a span
  // costs no memory before its slots do. It takes page faults, so hold no shared lock.
  size_t WriteKeys(const Span& span, const ClassLayout& layout, size_t slots);

  // Marks the slot of an unkeyed span free, and opens the fast paths to it.
  void KeyLate(Span* span, const ClassLayout& layout);

  // Leaves only the pages of a span whose slots are all free. A slot that has lost its key may in
  // truth be live, after a double free: then it is marked as in use, and the result is false.
  bool ClearSlotSpan(Span* span, const ClassLayout& layout, PendingErrors& errors);
  // Cuts off the pages after the last slot in use, if their slots all have their keys. The slots
  // before them do not change, so other threads may go on using those. For a fast format.
  CutOffPages CropSlotSpan(Span* span, const ClassLayout& layout);
  void DeleteLargeSpan(Span* span, uintptr_t block, Contents contents);
  // Leaves word that a large block was freed, so that a second free can be named.
  void MarkFreedBlock(uintptr_t block);

  // Whether freed pages are filled whole, to be verified when they are reused.
  bool FillsFreePages() const {
    return checks.verify_freed_fill && checks.free_fill.limit == SIZE_MAX;
  }

 private:
  size_t WriteKeysOfPage(const Span& span, const ClassLayout& layout, size_t first);
};

}  // namespace safealloc
