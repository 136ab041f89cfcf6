#include "api/jemalloc/figures.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "absl/types/span.h"
#include "runtime/base/heap_access.h"

namespace safealloc::jemalloc {
namespace {

constinit std::array<std::atomic<size_t>, static_cast<size_t>(Figure::kCount)> figures{};
constinit std::atomic<uint64_t> epoch = 0;

// Threads may start epochs and read at once. Whatever mix a reader gets, no count is negative.
class SharedCounts {
 public:
  void Store(const Counts& counts) {
    releases_.store(counts.releases, std::memory_order_relaxed);
    live_.store(counts.live(), std::memory_order_relaxed);
    slabs_.store(counts.slabs, std::memory_order_relaxed);
    nonfull_slabs_.store(counts.nonfull_slabs, std::memory_order_relaxed);
  }
  Counts Load() const {
    const uint64_t releases = releases_;
    return {releases + live_, releases, slabs_, nonfull_slabs_};
  }

 private:
  std::atomic<uint64_t> releases_ = 0;
  std::atomic<size_t> live_ = 0;
  std::atomic<size_t> slabs_ = 0;
  std::atomic<size_t> nonfull_slabs_ = 0;
};

constinit std::array<SharedCounts, kBinCount> bins{};
constinit std::array<SharedCounts, kExtentClassCount> extent_classes{};

size_t SmallAllocated(const HeapStats& stats) {
  size_t bytes = 0;
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    bytes += stats.by_class[size_class].live_blocks() * SlotSize(size_class);
  }
  return std::min(bytes, stats.allocated.bytes);
}

Counts CountBin(const SlotSizeStats& row, uint32_t regions, const Counts& earlier) {
  // As in jemalloc, a slot counts as allocated when it moves to a thread's cache. A block that the
  // cache hands out again moves nowhere, and shows only when it adds to the live ones.
  const uint64_t allocations =
      std::max({row.taken, earlier.allocations, earlier.releases + row.live_blocks()});
  // Callers multiply the slabs by the regions, and a span of the rarer format may have more.
  const size_t slabs = (row.slots + regions - 1) / regions;
  return {allocations, allocations - row.live_blocks(), slabs, std::min(row.nonfull_spans, slabs)};
}

Counts SumAtEpoch(absl::Span<const SharedCounts> rows) {
  Epoch();
  Counts sum;
  for (const SharedCounts& row : rows) {
    const Counts counts = row.Load();
    sum.allocations += counts.allocations;
    sum.releases += counts.releases;
    sum.slabs += counts.slabs;
    sum.nonfull_slabs += counts.nonfull_slabs;
  }
  return sum;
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
      return stats.pages.in_use_bytes + stats.pages.dirty_bytes + stats.metadata_bytes;
    case Figure::kRetained:
      return stats.pages.clean_bytes;
    case Figure::kDirty:
      return stats.pages.dirty_bytes;
    case Figure::kSmallAllocated:
      return SmallAllocated(stats);
    case Figure::kLargeAllocated:
      return stats.allocated.bytes - SmallAllocated(stats);
    case Figure::kInThreadCaches:
      return stats.in_thread_caches.bytes;
    case Figure::kThreads:
      return stats.thread_caches;
    case Figure::kPurged:
      return stats.pages.total_released_bytes;
    case Figure::kPurges:
      return stats.pages.release_count;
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
  for (size_t bin = 0; bin < kBinCount; ++bin) {
    bins[bin].Store(CountBin(stats.by_class[bin + 1], ShapeOfBin(bin).regions, bins[bin].Load()));
  }
  for (size_t range = 0; range < kExtentClassCount; ++range) {
    const LargeRangeStats large = ReadLargeRange(range);
    extent_classes[range].Store({.allocations = large.allocations, .releases = large.releases});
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

BinShape ShapeOfBin(size_t bin) {
  const auto size_class = static_cast<SizeClass>(bin + 1);
  const SpanGeometry span = UsualGeometryOf(size_class);
  return {SlotSize(size_class), span.slot_count, span.pages.bytes()};
}

Counts BinAtEpoch(size_t bin) { return SumAtEpoch({&bins[bin], 1}); }

Counts ExtentClassAtEpoch(size_t extent_class) {
  return SumAtEpoch({&extent_classes[extent_class], 1});
}

Counts AllBinsAtEpoch() { return SumAtEpoch(bins); }

Counts AllExtentClassesAtEpoch() { return SumAtEpoch(extent_classes); }

}  // namespace safealloc::jemalloc
