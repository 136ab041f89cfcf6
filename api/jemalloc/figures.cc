#include "api/jemalloc/figures.h"

#include <algorithm>
#include <array>
#include <atomic>

namespace safealloc::jemalloc {
namespace {

constinit std::array<std::atomic<size_t>, static_cast<size_t>(Figure::kCount)> figures{};
constinit std::atomic<uint64_t> epoch = 0;

size_t SmallAllocated(const HeapStats& stats) {
  return stats.allocated.bytes - std::min(stats.allocated.bytes, stats.large.bytes);
}

}  // namespace

size_t FigureOf(const HeapStats& stats, Figure figure) {
  switch (figure) {
    case Figure::kAllocated:
      return stats.allocated.bytes;
    case Figure::kActive:
      return stats.pages.in_use_bytes;
    case Figure::kMetadata:
      return stats.metadata_bytes;
    case Figure::kResident:
    case Figure::kMapped:
      return stats.pages.in_use_bytes + stats.pages.warm_bytes + stats.metadata_bytes;
    case Figure::kRetained:
      return stats.pages.cold_bytes;
    case Figure::kDirty:
      return stats.pages.warm_bytes;
    case Figure::kSmallAllocated:
      return SmallAllocated(stats);
    case Figure::kLargeAllocated:
      return stats.allocated.bytes - SmallAllocated(stats);
    case Figure::kInThreadCaches:
      return stats.in_thread_caches.bytes;
    case Figure::kThreads:
      return stats.thread_caches;
    case Figure::kCount:
      break;
  }
  return 0;
}

HeapStats StartEpoch() {
  const HeapStats stats = ReadHeapStats();
  for (size_t index = 0; index < figures.size(); ++index) {
    figures[index].store(FigureOf(stats, static_cast<Figure>(index)), std::memory_order_relaxed);
  }
  ++epoch;
  return stats;
}

uint64_t Epoch() {
  if (epoch == 0) StartEpoch();
  return epoch;
}

size_t FigureAtEpoch(Figure figure) {
  if (epoch == 0) StartEpoch();
  return figures[static_cast<size_t>(figure)].load(std::memory_order_relaxed);
}

}  // namespace safealloc::jemalloc
