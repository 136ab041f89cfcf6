// An aligned run of huge pages that holds only spans whose every page is touched. Advice is given
// for a whole region, since each change of advice splits a mapping. The page heap's lock guards it.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/pages.h"

namespace safealloc {

struct DenseRegion {
  static constexpr size_t kBytes = 32 * kMiB;

  enum class Advice : uint8_t {
    kHuge,
    kWithdrawn,  // Part of a huge page has gone back, and the kernel must not fill it again.
    kNone,       // Part of the region is unmapped, and may be another's by now.
  };

  static uintptr_t StartOf(uintptr_t address) { return AlignDown(address, kBytes); }

  // Whether huge pages would now bring back next to nothing that was released.
  bool HasNoHoles() const { return clean_bytes == kBytes || clean_bytes <= kBytes / 64; }

  uint32_t clean_bytes;
  Advice advice;
};

}  // namespace safealloc
