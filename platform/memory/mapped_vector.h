// A growing array in metadata memory, for library code that gathers an unknown number of things.
// It takes no lock and never calls malloc, so it can be filled while the heap is locked.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <type_traits>

#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {

template <typename T>
class MappedVector {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  MappedVector() = default;
  MappedVector(const MappedVector&) = delete;
  MappedVector& operator=(const MappedVector&) = delete;
  ~MappedVector() {
    if (items_ != nullptr) UnmapMetadata(items_);
  }

  // When there is no memory for it, the item is dropped and complete() turns false.
  void Add(const T& item) {
    if (size_ < capacity_ || Grow(2 * capacity_)) items_[size_++] = item;
  }
  // Growing by doubling needs up to three times the room, which a process at its limit may lack.
  void Reserve(size_t capacity) {
    if (capacity > capacity_) Grow(capacity);
  }
  bool complete() const { return complete_; }

  void Truncate(size_t size) { size_ = std::min(size, size_); }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() const { return items_; }
  T* begin() const { return items_; }
  T* end() const { return items_ + size_; }
  T& operator[](size_t index) const { return items_[index]; }

 private:
  bool Grow(size_t wanted) {
    const size_t capacity = std::max(wanted, 64 * kKiB / sizeof(T) + 1);
    auto* grown = complete_ ? static_cast<T*>(MapMetadata(capacity * sizeof(T))) : nullptr;
    complete_ = grown != nullptr;
    if (!complete_) return false;
    if (items_ != nullptr) {
      memcpy(grown, items_, size_ * sizeof(T));
      UnmapMetadata(items_);
    }
    items_ = grown;
    capacity_ = capacity;
    return true;
  }

  T* items_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
  bool complete_ = true;
};

}  // namespace safealloc
