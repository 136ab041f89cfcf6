// Hands a public struct to a caller that may have been built with a shorter or a longer one.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>

namespace safealloc {

// `struct_size` becomes the number of bytes that are filled in; any beyond them become zero.
template <typename T>
void StoreSized(T value, T* target, size_t target_size) {
  if (target == nullptr) return;
  value.struct_size = std::min(sizeof(T), target_size);
  std::memset(target, 0, target_size);
  std::memcpy(target, &value, value.struct_size);
}

}  // namespace safealloc
