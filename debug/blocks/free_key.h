// The mark of a free slot: its address mixed with a secret, kept in its second word. When `free`
// finds the key it suspects a double free, which the free lists then confirm or refute. When
// `malloc` misses it, the slot was written while free.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/scrub.h"

namespace safealloc {

inline constexpr size_t kKeyOffset = 8;

// The program may have stored any type in these bytes, at any alignment.
template <typename T>
T LoadAt(uintptr_t address) {
  T value;
  std::memcpy(&value, PointerTo(address), sizeof(T));
  return value;
}

template <typename T>
void StoreAt(uintptr_t address, T value) {
  std::memcpy(PointerTo(address), &value, sizeof(T));
}

// Each size class has its own secret, so that a key does not survive the reuse of its page by
// another class. The top bits are 10, so a key is never zero, a pointer or a small number.
constexpr uint64_t ClassSecret(uint64_t process_secret, uint32_t size_class) {
  return (((process_secret + size_class) * 0x9E3779B97F4A7C15) >> 2) | (uint64_t{1} << 63);
}

constexpr uint64_t FreeKey(uintptr_t slot, uint64_t secret) { return slot ^ secret; }

inline bool HasFreeKey(uintptr_t slot, uint64_t secret) {
  return LoadAt<uint64_t>(slot + kKeyOffset) == FreeKey(slot, secret);
}
inline void SetFreeKey(uintptr_t slot, uint64_t secret) {
  StoreAt(slot + kKeyOffset, FreeKey(slot, secret));
}
inline void ClearFreeKey(uintptr_t slot) { StoreAt<uint64_t>(slot + kKeyOffset, 0); }

// Clears the key if it is there. The register that held it is left zero.
[[gnu::always_inline]] inline bool TakeFreeKey(uintptr_t slot, uint64_t secret) {
  if (!CancelsOut(FreeKey(slot, secret), slot + kKeyOffset)) [[unlikely]]
    return false;
  ClearFreeKey(slot);
  return true;
}

}  // namespace safealloc
