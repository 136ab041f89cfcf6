// Slot sizes: steps of 16 bytes up to 256, then eight steps to each doubling up to 256 KiB. Every
// size has two classes, one for the level's fast format and one for instrumented blocks, so that
// both can share the tiers. Class 0 means none.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/pages.h"

namespace safealloc {

using SizeClass = uint32_t;

inline constexpr size_t kMinAlignment = 16;
inline constexpr size_t kMaxSlotSize = 256 * kKiB;
inline constexpr uint32_t kMaxSlotsPerSpan = 512;
inline constexpr uint32_t kSlotSizeCount = 96;
inline constexpr uint32_t kSizeClassCount = 1 + 2 * kSlotSizeCount;

// Stored in core files: add new values at the end.
enum class BlockFormat : uint8_t { kPlain, kCanary, kInstrumented };

constexpr bool IsInstrumentedClass(SizeClass size_class) { return size_class > kSlotSizeCount; }
constexpr SizeClass InstrumentedClass(SizeClass fast_class) { return fast_class + kSlotSizeCount; }

// The fast class of the smallest slot that holds `bytes`, which is at most kMaxSlotSize.
constexpr SizeClass ClassHolding(size_t bytes) {
  if (bytes <= 256) return static_cast<SizeClass>(std::max<size_t>(1, (bytes + 15) / 16));
  const auto step_shift = static_cast<uint32_t>(std::bit_width(bytes - 1)) - 4;
  return static_cast<SizeClass>((step_shift - 4) * 8 + ((bytes - 1) >> step_shift) + 1);
}

constexpr uint32_t SlotSize(SizeClass size_class) {
  if (IsInstrumentedClass(size_class)) size_class -= kSlotSizeCount;
  if (size_class <= 16) return size_class * 16;
  return ((size_class - 1) % 8 + 9) << ((size_class - 1) / 8 + 3);
}
static_assert(ClassHolding(kMaxSlotSize) == kSlotSizeCount);
static_assert(SlotSize(kSlotSizeCount) == kMaxSlotSize);

// A thread's bins lie this far apart.
inline constexpr size_t kBinStride = 32;

// ClassHolding times kBinStride as a table, for slots of at least `kLeastSlot` bytes. It is
// constant, so that processes share its pages.
template <size_t kLeastSlot>
inline constexpr auto kBinOffsetByUnits = [] {
  std::array<uint16_t, kMaxSlotSize / kMinAlignment + 1> table{};
  for (size_t units = 0; units < table.size(); ++units) {
    const SizeClass size_class = ClassHolding(std::max(units * kMinAlignment, kLeastSlot));
    table[units] = static_cast<uint16_t>(size_class * kBinStride);
  }
  return table;
}();

// For a block with this much overhead. A canary slot must reach past its key to the next header.
template <size_t kOverhead>
constexpr size_t BinOffsetFor(size_t size) {
  constexpr size_t kLeastSlot = kOverhead == 0 ? kMinAlignment : 2 * kMinAlignment;
  return kBinOffsetByUnits<kLeastSlot>[(size + kOverhead + kMinAlignment - 1) / kMinAlignment];
}
template <size_t kOverhead>
constexpr SizeClass FastClassFor(size_t size) {
  return static_cast<SizeClass>(BinOffsetFor<kOverhead>(size) / kBinStride);
}

// As ClassHolding, with every slot aligned, or 0 when only whole pages will do. Steps are powers of
// two, so the class that holds a multiple of the alignment is itself such a multiple.
constexpr SizeClass AlignedClassHolding(size_t bytes, size_t alignment) {
  if (bytes > kMaxSlotSize || alignment > kPageSize) return 0;
  return ClassHolding(AlignUp(std::max<size_t>(bytes, 1), alignment));
}

// With this multiplier m, a 16-bit distance d from a page's origin is the start of a slot exactly
// when d * m, in 32 bits, is less than m. Where a page holds one start at most, only 0 passes.
constexpr uint32_t SlotStartMultiplier(uint32_t slot_size) {
  return slot_size > kPageSize ? 1 << 16 : UINT32_MAX / slot_size + 1;
}

constexpr bool StartsSlot(uintptr_t address, uint16_t origin, uint32_t multiplier) {
  return uint32_t{static_cast<uint16_t>(address - origin)} * multiplier < multiplier;
}

// The slots that move between a thread cache and the central list at once.
constexpr uint32_t BatchSize(uint32_t slot_size) {
  return std::clamp<uint32_t>(32 * kKiB / slot_size, 2, 256);
}

struct SpanGeometry {
  PageCount pages;
  uint32_t first_slot = 0;  // The offset of slot 0.
  uint32_t slot_count = 0;
};

// A plain slot of several whole pages is a span by itself.
constexpr bool FillsSpan(uint32_t slot_size, BlockFormat format) {
  return format == BlockFormat::kPlain && slot_size > kPageSize && slot_size % kPageSize == 0;
}

// The shortest span that holds a fair number of slots and wastes at most a thirty-second. One live
// block keeps its whole span resident, so a span that would have to be long may waste more.
//
// Instrumented blocks lie `block_offset` into their slots. The slots start early by as much, so
// that the blocks are as aligned as the slot size allows and an aligned block needs no padding.
constexpr SpanGeometry GeometryOf(uint32_t slot_size, BlockFormat format, size_t block_offset = 0) {
  if (FillsSpan(slot_size, format)) return {PageCount::Covering(slot_size), 0, 1};
  const size_t alignment = std::min(size_t{1} << std::countr_zero(slot_size), kPageSize);
  // A canary block's header lies in the eight bytes before its slot, and so does the next one's.
  const bool has_headers = format == BlockFormat::kCanary;
  const auto first_slot = static_cast<uint32_t>(
      has_headers ? kMinAlignment : AlignUp(block_offset, alignment) - block_offset);
  const size_t unusable = has_headers ? first_slot / 2 : first_slot;
  const size_t wanted = std::clamp<size_t>(size_t{slot_size} * kMaxSlotsPerSpan, kPageSize,
                                           std::max<size_t>(32 * kKiB, slot_size));
  const auto shortest = [&](size_t waste_divisor) {
    for (PageCount pages = PageCount::Covering(wanted);; ++pages.value) {
      const size_t count =
          std::min<size_t>((pages.bytes() - unusable) / slot_size, kMaxSlotsPerSpan);
      if ((pages.bytes() - count * slot_size) * waste_divisor <= pages.bytes()) {
        return SpanGeometry{pages, first_slot, static_cast<uint32_t>(count)};
      }
    }
  };
  const SpanGeometry tight = shortest(32);
  if (tight.pages.bytes() <= 2 * wanted) return tight;
  return shortest(block_offset != 0 && slot_size <= kPageSize ? 16 : 8);
}

}  // namespace safealloc
