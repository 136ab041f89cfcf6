// Writes and tests guards and fills, inline because every instrumented allocation does.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "debug/blocks/canary_block.h"
#include "debug/blocks/checks.h"
#include "debug/blocks/free_key.h"
#include "platform/base/align.h"

namespace safealloc {

inline constexpr size_t kPartialFillBytes = kMiB;

inline size_t CanaryBytes(const Guard& guard) { return guard.has_canary ? sizeof(Canary) : 0; }

inline uint64_t Repeated(uint8_t byte) { return byte * uint64_t{0x0101010101010101}; }

// Guards are short, and two overlapping stores beat a call.
inline void SetBytes(uint8_t* bytes, size_t count, uint8_t byte) {
  if (count >= 8 && count <= 16) {
    StoreAt(AddressOf(bytes), Repeated(byte));
    StoreAt(AddressOf(bytes) + count - 8, Repeated(byte));
  } else if (count != 0) {
    std::memset(bytes, byte, count);
  }
}

inline bool HoldsCanary(const uint8_t* bytes, const Canary& canary) {
  return std::memcmp(bytes, canary.data(), sizeof(Canary)) == 0;
}

// How many bytes of a block of this size `fill` covers.
inline size_t FillExtent(const Fill& fill, size_t size) {
  return std::min(fill.limit, size <= fill.whole_up_to ? size : std::min(size, kPartialFillBytes));
}

inline void WriteGuards(uint8_t* block, size_t size, const Checks& checks) {
  const Guard& front = checks.front_guard;
  const Guard& rear = checks.rear_guard;
  SetBytes(block - front.size, front.size - CanaryBytes(front), front.byte);
  if (front.has_canary) StoreAt(AddressOf(block) - sizeof(Canary), kHeadCanary);
  if (rear.has_canary) StoreAt(AddressOf(block) + size, kTailCanary);
  SetBytes(block + size + CanaryBytes(rear), rear.size - CanaryBytes(rear), rear.byte);
}

inline bool AllBytesAre(const uint8_t* bytes, size_t count, uint8_t expected) {
  if (count < 8) return std::all_of(bytes, bytes + count, [=](uint8_t b) { return b == expected; });
  if (LoadAt<uint64_t>(AddressOf(bytes)) != Repeated(expected)) return false;
  if (count <= 16) return LoadAt<uint64_t>(AddressOf(bytes) + count - 8) == Repeated(expected);
  // Comparing the range with itself, shifted, gets the vector code that libc chose for this CPU.
  return std::memcmp(bytes, bytes + 8, count - 8) == 0;
}

inline bool GuardsIntact(const uint8_t* block, size_t size, const Checks& checks) {
  const Guard& front = checks.front_guard;
  const Guard& rear = checks.rear_guard;
  return AllBytesAre(block - front.size, front.size - CanaryBytes(front), front.byte) &&
         (!front.has_canary || HoldsCanary(block - sizeof(Canary), kHeadCanary)) &&
         (!rear.has_canary || HoldsCanary(block + size, kTailCanary)) &&
         AllBytesAre(block + size + CanaryBytes(rear), rear.size - CanaryBytes(rear), rear.byte);
}

}  // namespace safealloc
