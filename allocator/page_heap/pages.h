// The allocator's page, which is independent of the OS's, and unit types that keep page numbers,
// page counts and bytes apart.
#pragma once

#include <algorithm>
#include <compare>
#include <cstddef>
#include <cstdint>

#include "platform/base/align.h"
#include "platform/memory/memory.h"

namespace safealloc {

inline constexpr int kPageShift = 13;
inline constexpr size_t kPageSize = size_t{1} << kPageShift;

// The smallest piece that is whole pages both for us and for the OS.
inline size_t Granule() { return std::max(kPageSize, OsPageSize()); }

struct PageCount {
  size_t value = 0;

  static constexpr PageCount Covering(size_t bytes) {
    return {AlignUp(bytes, kPageSize) >> kPageShift};
  }
  constexpr size_t bytes() const { return value << kPageShift; }

  // NOLINTNEXTLINE(modernize-use-nullptr): it means the 0 in the comparisons that follow from this.
  friend constexpr auto operator<=>(PageCount, PageCount) = default;
  friend constexpr PageCount operator+(PageCount a, PageCount b) { return {a.value + b.value}; }
  friend constexpr PageCount operator-(PageCount a, PageCount b) { return {a.value - b.value}; }
};

struct PageId {
  uintptr_t value = 0;

  static constexpr PageId Containing(uintptr_t address) { return {address >> kPageShift}; }
  constexpr uintptr_t address() const { return value << kPageShift; }

  constexpr PageId& operator++() {
    ++value;
    return *this;
  }
  // NOLINTNEXTLINE(modernize-use-nullptr): it means the 0 in the comparisons that follow from this.
  friend constexpr auto operator<=>(PageId, PageId) = default;
  friend constexpr PageId operator+(PageId a, PageCount b) { return {a.value + b.value}; }
  friend constexpr PageId operator-(PageId a, PageCount b) { return {a.value - b.value}; }
  friend constexpr PageCount operator-(PageId a, PageId b) { return {a.value - b.value}; }
};

inline constexpr PageCount kOnePage = {1};

}  // namespace safealloc
