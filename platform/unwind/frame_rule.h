// How to get from one frame to its caller's: a row of DWARF call frame information, reduced to the
// return address, the stack pointer and the frame pointer.
#pragma once

#include <cstdint>

namespace safealloc {

enum class FrameKind : uint8_t {
  kFromStackPointer,
  kFromFramePointer,
  // The frame pointer plus `offset` holds the caller's stack pointer, and the frame pointer points
  // at the caller's. GCC does this on x86-64 to combine extra alignment with alloca.
  kRealigned,
  // The return address is still in the link register. `offset` is the frame's size.
  kLeaf,
  kSignal,
  // In a libc that has no unwind data.
  kBareLibc,
  // The first frame of a thread, or one whose rule is missing or needs other registers.
  kOutermost,
};

struct FrameLayout {
  int32_t offset = 0;  // Of the return address, from the register that the kind names.
  // In words from the return address. A `saved_fp` of zero leaves the frame pointer as it is.
  int16_t caller_sp = 0;
  int16_t saved_fp = 0;
};

struct FrameRule {
  FrameKind kind = FrameKind::kOutermost;
  FrameLayout layout{};
};

}  // namespace safealloc
