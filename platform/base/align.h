// Address arithmetic. Every `alignment` is a power of two.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;
inline constexpr size_t kGiB = 1024 * kMiB;

constexpr uintptr_t AlignDown(uintptr_t value, size_t alignment) {
  return value & ~(alignment - 1);
}
constexpr uintptr_t AlignUp(uintptr_t value, size_t alignment) {
  return AlignDown(value + alignment - 1, alignment);
}
constexpr bool IsAligned(uintptr_t value, size_t alignment) {
  return (value & (alignment - 1)) == 0;
}

inline uintptr_t AddressOf(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer); }

template <typename T = void>
T* PointerTo(uintptr_t address) {
  return reinterpret_cast<T*>(address);  // NOLINT(performance-no-int-to-ptr)
}

}  // namespace safealloc
