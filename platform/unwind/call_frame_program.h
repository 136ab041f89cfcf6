// Runs DWARF call frame instructions (DWARF 5, section 6.4.2).
#pragma once

#include <cstdint>
#include <optional>

#include "platform/unwind/eh_frame.h"
#include "platform/unwind/frame_rule.h"

namespace safealloc {

// The rule in force at `address`, which lies in the function that `description` covers.
FrameRule ComputeFrameRule(const FrameDescription& description, uintptr_t address);

// Where the function has put its caller's value of a register, in bytes from the caller's stack
// pointer. Zero while the register itself holds it, and nothing if that is not known.
std::optional<int32_t> FindSavedRegister(const FrameDescription& description, uintptr_t address,
                                         uint64_t dwarf_number);

}  // namespace safealloc
