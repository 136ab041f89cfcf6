#include "allocator/central/span_source.h"

#include <cstring>
#include <utility>

#include "allocator/central/slot.h"
#include "debug/blocks/block_policy.h"
#include "debug/blocks/former_blocks.h"
#include "debug/blocks/patterns.h"

namespace safealloc {
namespace {

// Clears every key, so that a copy of a slot still in some cache can never pass for free. Returns
// the number cleared, which is short of all when a key is missing.
size_t ClearKeys(const Span& span, uint64_t secret) {
  const size_t count = span.stamped_count;
  const size_t slot_size = span.slot_size;
  uintptr_t slot = span.SlotAddress(0);
  for (size_t index = 0; index < count; ++index, slot += slot_size) {
    if (!HasFreeKey(slot, secret)) return index;
    ClearFreeKey(slot);
  }
  return count;
}

void VerifyFills(const Span& span, const Fill& fill, PendingErrors& errors) {
  for (size_t index = 0; index < span.stamped_count; ++index) {
    const BlockRecord& record = span.records[index];
    if (!record.shape().filled) continue;
    const BlockFacts block = record.Facts(span.SlotAddress(index));
    errors.Add(FindFillDamage(PointerTo<uint8_t>(block.address), fill, block));
  }
}

}  // namespace

Span* SpanSource::NewSpan(const SpanRequest& request, BlockFormat format, uint32_t slot_count,
                          PendingErrors& errors) {
  BlockRecord* records = nullptr;
  if (format == BlockFormat::kInstrumented) {
    records = metadata.New<BlockRecord>(slot_count);
    if (records == nullptr) return nullptr;
  }
  Span* span = pages.Allocate(request);
  if (span == nullptr) {
    metadata.Delete(records, slot_count);
    return nullptr;
  }
  if (span->contents == Contents::kFreeFill) {
    errors.Add(FindPageFillDamage(PointerTo<uint8_t>(span->start()), span->bytes(),
                                  checks.free_fill.byte, span->start()));
  }
  span->records = records;
  span->format = format;
  span->slot_count = static_cast<uint16_t>(slot_count);
  return span;
}

SpanGeometry SpanSource::GeometryFor(const ClassLayout& layout) const {
  const bool is_instrumented = layout.format == BlockFormat::kInstrumented;
  return GeometryOf(layout.slot_size, layout.format, is_instrumented ? BlockOffset(checks) : 0);
}

SpanRequest SpanSource::RequestFor(const ClassLayout& layout, const SpanGeometry& geometry) const {
  // Small slots put a key on every page, and filled ones write all of each.
  const bool dense = layout.slot_size <= OsPageSize() || checks.allocation_fill.limit == SIZE_MAX;
  return {.pages = geometry.pages, .dense = dense};
}

void SpanSource::Divide(Span* span, const ClassLayout& layout, const SpanGeometry& geometry) {
  if (layout.format != BlockFormat::kInstrumented) span->records = nullptr;
  span->format = layout.format;
  span->slot_count = static_cast<uint16_t>(geometry.slot_count);
  span->SetSlotSize(layout.slot_size);
  span->size_class = layout.size_class;
  span->first_slot = static_cast<uint16_t>(geometry.first_slot);
  span->stamped_count.store(0, std::memory_order_relaxed);
  span->free_count = span->slot_count;
  span->free_slots = {};
  span->unkeyed.store(false, std::memory_order_relaxed);
  map.EnterEveryPage(span);
}

Span* SpanSource::NewLargeSpan(const SpanRequest& request, bool instrumented,
                               PendingErrors& errors) {
  Span* span =
      NewSpan(request, instrumented ? BlockFormat::kInstrumented : BlockFormat::kPlain, 1, errors);
  if (span == nullptr) return nullptr;
  span->size_class = 0;
  map.EnterLarge(span);
  return span;
}

size_t SpanSource::WriteKeys(const Span& span, const ClassLayout& layout, size_t slots) {
  size_t end = span.stamped_count;
  const size_t wanted_end = std::min<size_t>(end + slots, span.slot_count);
  do {
    end = WriteKeysOfPage(span, layout, end);
  } while (end < wanted_end);
  return std::min<size_t>(end, span.slot_count);
}

size_t SpanSource::WriteKeysOfPage(const Span& span, const ClassLayout& layout, size_t first) {
  const uintptr_t first_slot = span.SlotAddress(first);
  const PageId page = PageId::Containing(first_slot);
  const uintptr_t page_end = (page + kOnePage).address();
  const size_t slot_size = layout.slot_size;
  const uint64_t secret = layout.secret;

  // The remainder after the last slot gets a key too, since `free` would take it for a slot.
  size_t end = first;
  if (layout.format == BlockFormat::kCanary) {
    for (uintptr_t slot = first_slot; slot < page_end; slot += slot_size, ++end) {
      CanaryPolicy::MarkFree(slot, secret);
    }
  } else {
    for (uintptr_t slot = first_slot; slot < page_end; slot += slot_size, ++end) {
      SetFreeKey(slot, secret);
    }
  }
  if (layout.format == BlockFormat::kInstrumented) return end;
  const uintptr_t origin = slot_size > kPageSize ? first_slot : first_slot - slot_size;
  map.entry(page) = {.size_class = layout.size_class, .origin = static_cast<uint16_t>(origin)};
  return end;
}

void SpanSource::KeyLate(Span* span, const ClassLayout& layout) {
  SetFreeKey(span->start(), layout.secret);
  span->unkeyed = false;
  map.entry(span->first) = {.size_class = layout.size_class,
                            .origin = static_cast<uint16_t>(span->start())};
}

bool SpanSource::ClearSlotSpan(Span* span, const ClassLayout& layout, PendingErrors& errors) {
  const size_t cleared = ClearKeys(*span, layout.secret);
  if (cleared < span->stamped_count) {
    for (size_t index = 0; index < cleared; ++index) {
      SetFreeKey(span->SlotAddress(index), layout.secret);
    }
    const uintptr_t slot = span->SlotAddress(cleared);
    BlockFacts block = FactsOf(Slot::At(span, cleared), layout.secret);
    block.freed = true;
    errors.Add(
        KeyDamage(slot, LoadAt<uint64_t>(slot + kKeyOffset), FreeKey(slot, layout.secret), block));
    span->free_slots[cleared / 64] &= ~(uint64_t{1} << (cleared % 64));
    --span->free_count;
    return false;
  }

  const bool instrumented = layout.format == BlockFormat::kInstrumented;
  for (PageId page = span->first; page < span->end(); ++page) {
    PageEntry& entry = map.entry(page);
    entry = {.former_class = instrumented ? PageEntry::kAnyAligned : entry.size_class,
             .origin = entry.origin};
  }
  if (instrumented && checks.verify_freed_fill) VerifyFills(*span, checks.free_fill, errors);
  if (instrumented && checks.free_frames != 0) {
    for (size_t index = 0; index < span->stamped_count; ++index) {
      RememberFormerBlock(span->SlotAddress(index), span->records[index]);
    }
  }
  if (FillsFreePages()) std::memset(PointerTo(span->start()), checks.free_fill.byte, span->bytes());
  metadata.Delete(std::exchange(span->records, nullptr), span->slot_count);
  span->contents = FillsFreePages() ? Contents::kFreeFill : Contents::kAnything;
  return true;
}

CutOffPages SpanSource::CropSlotSpan(Span* span, const ClassLayout& layout) {
  const size_t stamped = span->stamped_count;
  size_t used = stamped;
  while (used > 1 && span->IsFree(used - 1)) --used;
  const PageId end = span->first + PageCount::Covering(span->SlotAddress(used) - span->start());
  if (end >= span->end()) return {};
  const size_t kept = (end.address() - span->SlotAddress(0)) / layout.slot_size;
  for (size_t index = kept; index < stamped; ++index) {
    if (!HasFreeKey(span->SlotAddress(index), layout.secret)) return {};
  }

  for (size_t index = kept; index < stamped; ++index) {
    span->free_slots[index / 64] &= ~(uint64_t{1} << (index % 64));
    // One that starts before the cut is now the remainder, which keeps its key.
    if (span->SlotAddress(index) >= end.address()) ClearFreeKey(span->SlotAddress(index));
  }
  PageEntry& last = map.entry(end - kOnePage);
  if (kept < stamped) last.former_class = last.size_class;
  for (PageId page = end; page < span->end(); ++page) {
    PageEntry& entry = map.entry(page);
    entry = {.former_class = entry.size_class, .origin = entry.origin};
  }
  const CutOffPages cut = {end, span->end() - end, span->region, span->dense};
  span->stamped_count = static_cast<uint16_t>(std::min(stamped, kept));
  span->free_count -= static_cast<uint16_t>(span->slot_count - kept);
  span->slot_count = static_cast<uint16_t>(kept);
  __atomic_store_n(&span->pages.value, (end - span->first).value, __ATOMIC_RELEASE);
  return cut;
}

void SpanSource::DeleteLargeSpan(Span* span, uintptr_t block, Contents contents) {
  span->Become(SpanState::kInTransit);
  MarkFreedBlock(block);
  if (span->records != nullptr && checks.free_frames != 0) {
    RememberFormerBlock(span->start(), *span->records);
  }
  metadata.Delete(std::exchange(span->records, nullptr));
  pages.Free(span, contents);
}

void SpanSource::MarkFreedBlock(uintptr_t block) {
  map.entry(PageId::Containing(block)) = {.former_class = PageEntry::kOneBlock,
                                          .origin = static_cast<uint16_t>(block)};
}

}  // namespace safealloc
