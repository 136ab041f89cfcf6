// Slot sizes: steps of 16 bytes up to 256, then eight steps to each doubling up to 64 KiB. Every
// size has two classes, one for the level's fast format and one for instrumented blocks, so that
// both can share the tiers. Class 0 means none.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/pages.h"

namespace safealloc {

using SizeClass = uint32_t;

inline constexpr size_t kMinAlignment = 16;
inline constexpr size_t kMaxSlotSize = 64 * kKiB;
inline constexpr uint32_t kMaxSlotsPerSpan = 512;
inline constexpr uint32_t kSlotSizeCount = 80;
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
  return std::clamp<uint32_t>(32 * kKiB / slot_size, 2, 128);
}

struct SpanGeometry {
  PageCount pages;
  uint32_t first_slot = 0;  // The offset of slot 0.
  uint32_t slot_count = 0;
};

// The shortest span that holds a fair number of slots and wastes at most a thirty-second. One live
// block keeps its whole span resident, so a span that would have to be long may waste an eighth.
constexpr SpanGeometry GeometryOf(uint32_t slot_size, BlockFormat format) {
  // A canary block's header lies in the eight bytes before its slot.
  const uint32_t first_slot = format == BlockFormat::kCanary ? kMinAlignment : 0;
  const size_t wanted = std::clamp<size_t>(size_t{slot_size} * kMaxSlotsPerSpan, kPageSize,
                                           std::max<size_t>(32 * kKiB, slot_size));
  const auto shortest = [&](size_t waste_divisor) {
    for (PageCount pages = PageCount::Covering(wanted);; ++pages.value) {
      const size_t count =
          std::min<size_t>((pages.bytes() - first_slot / 2) / slot_size, kMaxSlotsPerSpan);
      if ((pages.bytes() - count * slot_size) * waste_divisor <= pages.bytes()) {
        return SpanGeometry{pages, first_slot, static_cast<uint32_t>(count)};
      }
    }
  };
  const SpanGeometry tight = shortest(32);
  return tight.pages.bytes() <= 2 * wanted ? tight : shortest(8);
}

}  // namespace safealloc
