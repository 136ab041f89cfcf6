// Tells the kinds of input apart by their content.
#pragma once

#include <cstdint>
#include <optional>

#include "cli/common/line_reader.h"

namespace safealloc {

enum class InputFormat : uint8_t { kHeapProfile, kAndroidDump, kErrorLog };

// Skips to the first line of a known format, and leaves it unread. For any other input, notes in
// `lines` what it seems to be.
std::optional<InputFormat> DetectFormat(LineReader& lines);

}  // namespace safealloc
