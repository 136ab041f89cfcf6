// Runs DWARF call frame instructions (DWARF 5, section 6.4.2).
#pragma once

#include <cstdint>

#include "platform/unwind/eh_frame.h"
#include "platform/unwind/frame_rule.h"

namespace safealloc {

// The rule in force at `address`, which lies in the function that `description` covers.
FrameRule ComputeFrameRule(const FrameDescription& description, uintptr_t address);

}  // namespace safealloc
