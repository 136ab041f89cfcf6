// The one decision of realloc: whether a block stays in its slot, has its span resized, or moves.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/size_classes.h"
#include "debug/blocks/checks.h"

namespace safealloc {

enum class ResizePlan : uint8_t {
  kStay,
  kResizeSpan,    // The block moves after all if the pages that follow it are taken.
  kMove,          // It does not suit its slot.
  kMoveToExpose,  // So that a use of the old pointer is caught.
};

struct Resizing {
  size_t slot_size = 0;
  size_t slot_bytes = 0;  // What the new size needs of a slot, guards and padding included.
  size_t alignment = kMinAlignment;
  bool offers_whole_slot = false;  // As its usable size.
  bool has_own_span = false;
  bool cannot_stay = false;  // It needs another alignment or format, or has a fence.
  bool exposes = false;      // See ExposesOldPointer.
};

constexpr ResizePlan PlanResize(const Resizing& block) {
  if (block.exposes) return ResizePlan::kMoveToExpose;
  if (block.cannot_stay) return ResizePlan::kMove;
  if (block.offers_whole_slot) {
    // It stays only in the class that a new block would get. Its usable size then follows from its
    // size alone, and tells where a zeroing reallocation must start.
    const SizeClass size_class =
        block.alignment == kMinAlignment && block.slot_bytes <= kMaxSlotSize
            ? FastClassFor<0>(block.slot_bytes)
            : AlignedClassHolding(block.slot_bytes, block.alignment);
    if (size_class == 0) return block.has_own_span ? ResizePlan::kResizeSpan : ResizePlan::kMove;
    const bool is_same = !block.has_own_span && FastClassFor<0>(block.slot_size) == size_class;
    return is_same ? ResizePlan::kStay : ResizePlan::kMove;
  }
  if (block.has_own_span) {
    return block.slot_bytes > kMaxSlotSize / 2 ? ResizePlan::kResizeSpan : ResizePlan::kMove;
  }
  const bool wastes_half =
      block.slot_bytes < block.slot_size / 2 && block.slot_size > 2 * kMinAlignment;
  return block.slot_bytes > block.slot_size || wastes_half ? ResizePlan::kMove : ResizePlan::kStay;
}

// A step for which a move would copy far more than the step itself and than a call costs anyway.
// Moving at every such step takes quadratic time.
constexpr bool IsSmallStep(size_t old_size, size_t new_size, const Checks& checks) {
  constexpr size_t kCopiesPerByteOfStep = 16;
  const size_t cheap_copy = checks.fence.every_block ? 32 * kKiB : 2 * kKiB;
  const size_t copied = std::min(old_size, new_size);
  return copied > cheap_copy &&
         copied / kCopiesPerByteOfStep > std::max(old_size, new_size) - copied;
}

// Whether the checks want the block moved even if it could stay. `small_steps` is how many it has
// taken so far.
constexpr bool ExposesOldPointer(size_t old_size, size_t new_size, uint32_t small_steps,
                                 const Checks& checks) {
  constexpr uint32_t kMovedSmallSteps = 16;
  if (checks.realloc_moves_up_to == 0) return false;
  const bool is_small = IsSmallStep(old_size, new_size, checks);
  if (std::min(old_size, new_size) > checks.realloc_moves_up_to) {
    return new_size > old_size && (!is_small || small_steps == 0);
  }
  return !is_small || small_steps < kMovedSmallSteps;
}

}  // namespace safealloc
