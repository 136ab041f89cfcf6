// SplitMix64: MixBits of successive multiples of kGoldenRatio is a stream of random numbers.
#pragma once

#include <cstdint>

namespace safealloc {

inline constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;

constexpr uint64_t MixBits(uint64_t value) {
  value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9;
  value = (value ^ (value >> 27)) * 0x94D049BB133111EB;
  return value ^ (value >> 31);
}

}  // namespace safealloc
