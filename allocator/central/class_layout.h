// The fixed facts of one size class in this process.
#pragma once

#include <cstdint>

#include "allocator/page_heap/size_classes.h"
#include "debug/blocks/free_key.h"

namespace safealloc {

struct ClassLayout {
  uint64_t secret = 0;
  uint32_t slot_size = 0;
  uint32_t multiplier = 0;
  uint16_t batch = 0;
  uint8_t size_class = 0;
  BlockFormat format = BlockFormat::kPlain;

  // Whether a slot gets its key only when it first enters a cache. Until then we write nothing to
  // it, so a stack or a buffer that the program leaves untouched costs no memory.
  constexpr bool keys_late() const { return FillsSpan(slot_size, format); }

  static constexpr ClassLayout For(SizeClass size_class, BlockFormat fast_format,
                                   uint64_t process_secret) {
    const uint32_t slot_size = SlotSize(size_class);
    return {.secret = ClassSecret(process_secret, size_class),
            .slot_size = slot_size,
            .multiplier = SlotStartMultiplier(slot_size),
            .batch = static_cast<uint16_t>(BatchSize(slot_size)),
            .size_class = static_cast<uint8_t>(size_class),
            .format = IsInstrumentedClass(size_class) ? BlockFormat::kInstrumented : fast_format};
  }
};

}  // namespace safealloc
