#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "allocator/page_heap/size_classes.h"

namespace safealloc {

// A set of size classes, so that a sweep need not look at those that are out of use.
class ClassSet {
 public:
  void Add(SizeClass size_class) { words_[size_class / 64] |= Bit(size_class); }
  void Remove(SizeClass size_class) { words_[size_class / 64] &= ~Bit(size_class); }
  bool empty() const { return words_ == decltype(words_){}; }

  // `visit` may remove the class that it gets.
  template <typename Visit>
  void ForEach(Visit visit) const {
    for (size_t word = 0; word < words_.size(); ++word) {
      for (uint64_t bits = words_[word]; bits != 0; bits &= bits - 1) {
        visit(static_cast<SizeClass>(word * 64 + static_cast<size_t>(std::countr_zero(bits))));
      }
    }
  }

 private:
  static uint64_t Bit(SizeClass size_class) { return uint64_t{1} << (size_class % 64); }

  std::array<uint64_t, (kSizeClassCount + 63) / 64> words_{};
};

}  // namespace safealloc
