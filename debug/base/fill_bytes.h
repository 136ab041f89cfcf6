// The bytes that guards and fills are made of. People know them by sight, so they never change.
#pragma once

#include <cstdint>

namespace safealloc {

inline constexpr uint8_t kFrontGuardByte = 0xaa;
inline constexpr uint8_t kRearGuardByte = 0xbb;

// The levels', which are ESP-IDF's.
inline constexpr uint8_t kNewMemoryByte = 0xce;
inline constexpr uint8_t kFreedMemoryByte = 0xfe;

// Those of the fill options and free_track.
inline constexpr uint8_t kAndroidNewMemoryByte = 0xeb;
inline constexpr uint8_t kAndroidFreedMemoryByte = 0xef;

}  // namespace safealloc
