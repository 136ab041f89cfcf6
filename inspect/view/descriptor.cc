#include "inspect/view/descriptor.h"

#include <algorithm>
#include <bit>
#include <initializer_list>

#include "inspect/view/heap_block.h"

namespace safealloc {
namespace {

bool Holds(uint64_t struct_size, std::initializer_list<Field> fields, uint64_t shift = 0) {
  return struct_size != 0 && struct_size <= kMiB &&
         std::all_of(fields.begin(), fields.end(),
                     [=](Field field) { return shift + field.offset + field.size <= struct_size; });
}

}  // namespace

bool IsCoherent(const HeapDescriptor& descriptor) {
  const auto& spans = descriptor.spans;
  const auto& central = descriptor.central;
  const auto& caches = descriptor.caches;
  const auto& ring = descriptor.quarantine;
  const auto& patterns = descriptor.patterns;
  const uint64_t last_class = descriptor.class_count - 1;
  const auto is_guard = [](uint32_t size, uint8_t has_canary) {
    return size <= kMiB && (has_canary == 0 || size >= sizeof(uint32_t));
  };
  return descriptor.page_shift >= 12 && descriptor.page_shift <= 21 && last_class <= UINT8_MAX &&
         std::has_single_bit(descriptor.os_page_size) && descriptor.os_page_size <= kMiB &&
         patterns.level <= static_cast<uint8_t>(Level::kFence) &&
         is_guard(patterns.front_guard_size, patterns.front_guard_has_canary) &&
         is_guard(patterns.rear_guard_size, patterns.rear_guard_has_canary) &&
         Holds(descriptor.chunks.header_size, {descriptor.chunks.next, descriptor.chunks.used}) &&
         Holds(spans.size,
               {spans.first_page, spans.pages, spans.state, spans.format, spans.size_class,
                spans.contents, spans.records, spans.slot_size, spans.first_slot, spans.slot_count,
                spans.stamped_count, spans.free_count, spans.fenced, spans.fenced_rear_guard,
                Field{0, sizeof(SlotBits)}}) &&
         spans.free_bits_offset <= spans.size - sizeof(SlotBits) &&
         Holds(descriptor.pages.size,
               {descriptor.pages.lock, descriptor.pages.peak_in_use_bytes}) &&
         Holds(descriptor.classes.size,
               {descriptor.classes.secret, descriptor.classes.slot_size}) &&
         Holds(central.size, {central.lock, central.transfers, central.transfer_count}) &&
         descriptor.shards.count <= UINT8_MAX + 1 &&
         descriptor.shards.quarantine_count <= UINT8_MAX + 1 &&
         Holds(kMiB, {descriptor.shards.lock}) && Holds(spans.size, {descriptor.shards.of_span}) &&
         caches.size > last_class && Holds(caches.size, {caches.next, caches.thread_id}) &&
         Holds(caches.size, {caches.slots, caches.count}, last_class * caches.bin_stride) &&
         Holds(caches.size, {caches.reclaimed}, last_class * caches.reclaimed_stride) &&
         Holds(ring.size, {ring.lock, ring.entries, ring.capacity, ring.oldest, ring.count}) &&
         Holds(ring.entry_size, {ring.entry_slot});
}

Checks ChecksOf(const HeapDescriptor& descriptor) {
  const HeapDescriptor::Patterns& in = descriptor.patterns;
  Checks checks;
  checks.level = static_cast<Level>(in.level);
  checks.instrument_blocks = in.instrument_blocks != 0;
  checks.verify_freed_fill = in.verify_freed_fill != 0;
  checks.front_guard = {in.front_guard_size, in.front_guard_byte, in.front_guard_has_canary != 0};
  checks.rear_guard = {in.rear_guard_size, in.rear_guard_byte, in.rear_guard_has_canary != 0};
  checks.allocation_fill = {.limit = in.fills_allocations != 0 ? SIZE_MAX : 0,
                            .byte = in.allocation_fill_byte};
  checks.free_fill = {in.free_fill_limit, in.free_fill_whole_up_to, in.free_fill_byte};
  checks.allocation_frames = in.allocation_frames;
  return checks;
}

}  // namespace safealloc
