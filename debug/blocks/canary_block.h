// The layout of a small block at the light level:
//
//   | sealed size and family (4) | head canary (4) | the block | tail canary (4) |
//
// The first eight bytes are the header. A free slot's header holds its free key. The header is the
// last thing that an allocation writes and the first that a release does, so a thread stopped at
// any instruction leaves a block that is either whole or free.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "debug/base/call.h"
#include "debug/blocks/free_key.h"

namespace safealloc {

using Canary = std::array<uint8_t, 4>;

// 0xABBA1234 and 0xBAAD5678, each stored so that the byte next to the block is one that ASCII text
// cannot match.
inline constexpr Canary kHeadCanary = {0x34, 0x12, 0xBA, 0xAB};
inline constexpr Canary kTailCanary = {0xBA, 0xAD, 0x56, 0x78};

inline constexpr size_t kCanaryHeaderSize = 8;
inline constexpr size_t kCanaryOverhead = kCanaryHeaderSize + sizeof(Canary);

class CanaryHeader {
 public:
  static_assert(std::endian::native == std::endian::little);

  static CanaryHeader Sealing(size_t size, Family family, uint64_t key) {
    const auto contents =
        static_cast<uint32_t>(size << kFamilyBits) | static_cast<uint32_t>(family);
    const uint32_t sealed = (contents * kScramble) ^ static_cast<uint32_t>(key);
    return {uint64_t{std::bit_cast<uint32_t>(kHeadCanary)} << 32 | sealed, key};
  }
  static CanaryHeader Of(uintptr_t block, uint64_t key) {
    return {LoadAt<uint64_t>(block - kCanaryHeaderSize), key};
  }
  CanaryHeader(uint64_t word, uint64_t key) : word_(word), key_(key) {}

  uint64_t word() const { return word_; }
  bool freed() const { return word_ == key_; }
  bool canary_intact() const { return word_ >> 32 == std::bit_cast<uint32_t>(kHeadCanary); }
  // A changed byte unscrambles to a size that no slot holds.
  bool seal_intact(size_t slot_size) const { return size() + kCanaryOverhead <= slot_size; }
  size_t size() const { return Contents() >> kFamilyBits; }
  Family family() const { return static_cast<Family>(Contents() & ((1 << kFamilyBits) - 1)); }

 private:
  static constexpr int kFamilyBits = 2;
  static constexpr uint32_t kScramble = 0x9E3779B1;
  static constexpr uint32_t kUnscramble = 0x0E8B2F51;
  static_assert(kScramble * kUnscramble == 1);

  uint32_t Contents() const { return static_cast<uint32_t>(word_ ^ key_) * kUnscramble; }

  uint64_t word_;
  uint64_t key_;
};

inline bool TailCanaryIntact(uintptr_t block, size_t size) {
  return LoadAt<uint32_t>(block + size) == std::bit_cast<uint32_t>(kTailCanary);
}

}  // namespace safealloc
