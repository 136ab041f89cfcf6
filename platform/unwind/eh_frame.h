// Finds a function's entry (its FDE) in a module's .eh_frame.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/types/span.h"
#include "platform/process/modules.h"

namespace safealloc {

struct FrameDescription {
  uintptr_t function_start = 0;
  uint64_t code_alignment = 0;
  int64_t data_alignment = 0;
  uint64_t return_address_register = 0;
  absl::Span<const uint8_t> common_instructions;  // Of its CIE.
  absl::Span<const uint8_t> instructions;
};

std::optional<FrameDescription> FindFrameDescription(const Module& module, uintptr_t address);

}  // namespace safealloc
