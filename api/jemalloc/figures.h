// The heap's figures in jemalloc's terms. As there, they stand still between two epochs, so that
// those read one after another agree.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/heap/statistics.h"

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
  kPurged,
  kPurges,
  kCount,
};

size_t FigureOf(const HeapStats& stats, Figure figure);

// Takes the figures anew, and returns what it took them from.
HeapStats StartEpoch();
uint64_t Epoch();
size_t FigureAtEpoch(Figure figure);

// A bin is a slot size, and a slab is one of its spans. An extent class is a range of large sizes.
inline constexpr unsigned kBinCount = kSlotSizeCount;
inline constexpr unsigned kExtentClassCount = kLargeRangeCount;

struct BinShape {
  size_t size;
  uint32_t regions;  // In one slab.
  size_t slab_size;
};

BinShape ShapeOfBin(size_t bin);

// The allocations always exceed the releases by the blocks that are live.
struct Counts {
  uint64_t allocations = 0;
  uint64_t releases = 0;
  size_t slabs = 0;
  size_t nonfull_slabs = 0;

  size_t live() const { return allocations - releases; }
};

Counts BinAtEpoch(size_t bin);
Counts ExtentClassAtEpoch(size_t extent_class);
Counts AllBinsAtEpoch();
Counts AllExtentClassesAtEpoch();

}  // namespace safealloc::jemalloc
