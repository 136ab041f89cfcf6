// The heap's figures in jemalloc's terms. As there, they stand still between two epochs, so that
// those read one after another agree.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/statistics.h"

namespace safealloc::jemalloc {

enum class Figure : uint8_t {
  kAllocated,
  kActive,
  kMetadata,
  kResident,
  kMapped,
  kRetained,
  kDirty,
  kSmallAllocated,
  kLargeAllocated,
  kInThreadCaches,
  kThreads,
  kCount,
};

size_t FigureOf(const HeapStats& stats, Figure figure);

// Takes the figures anew, and returns what it took them from.
HeapStats StartEpoch();
uint64_t Epoch();
size_t FigureAtEpoch(Figure figure);

}  // namespace safealloc::jemalloc
