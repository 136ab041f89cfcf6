// Where a fenced block lies in its slot. The slot starts with the block's open pages; the rest of
// it is closed, and so is the page before it.
//
//   after:   closed | padding, front guard, block, rear guard | closed
//   before:  closed | block, rear guard, padding              | closed
//
// A guard gives way to a closed page. With `after`, the rear guard is what alignment leaves.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "debug/base/fill_bytes.h"
#include "debug/blocks/checks.h"
#include "platform/base/align.h"

namespace safealloc {

// For a level that has smaller guards, or none.
inline constexpr uint32_t kLeastFencedGuard = 16;

struct FenceLayout {
  size_t open_bytes;
  size_t offset;
  size_t rear_guard_size;

  static size_t OpenBytes(size_t size, size_t page_size) {
    return AlignUp(std::max<size_t>(size, 1), page_size);
  }

  static FenceLayout Of(size_t size, size_t alignment, bool fence_after, const Checks& checks,
                        size_t page_size) {
    const size_t open_bytes = OpenBytes(size, page_size);
    if (fence_after && alignment <= page_size) {
      const size_t padded = AlignUp(size, alignment);
      return {open_bytes, open_bytes - padded, padded - size};
    }
    const size_t wanted = std::max(checks.rear_guard.size, kLeastFencedGuard);
    return {open_bytes, 0, std::min(wanted, open_bytes - size)};
  }
};

// `checks`, with the guards that a fenced block really has.
inline Checks WithFencedGuards(Checks checks, size_t offset, size_t rear_guard_size) {
  const auto resized = [](const Guard& guard, size_t size, uint8_t byte) {
    return Guard{.size = static_cast<uint32_t>(size),
                 .byte = byte,
                 .has_canary = guard.has_canary && size >= sizeof(uint32_t)};
  };
  const size_t front = std::max(checks.front_guard.size, kLeastFencedGuard);
  checks.front_guard = resized(checks.front_guard, std::min(front, offset), kFrontGuardByte);
  checks.rear_guard = resized(checks.rear_guard, rear_guard_size, kRearGuardByte);
  return checks;
}

}  // namespace safealloc
