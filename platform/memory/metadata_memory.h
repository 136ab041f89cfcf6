// Memory for the library's own data. Every such mapping is listed, so that statistics can count it
// and a leak scan can tell it from the program's mappings. All of it is lock-free, and so is safe
// in a signal handler and across fork.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace safealloc {

// One page of the list. An entry whose `bytes` is zero is not in use.
struct MetadataList {
  struct Entry {
    std::atomic<uintptr_t> start;
    std::atomic<size_t> bytes;
  };
  std::atomic<MetadataList*> next;
  std::array<Entry, 255> entries;
};

// Zero pages that cost nothing until touched, or null. Meant for a few large mappings.
void* MapMetadata(size_t bytes);
// For memory that is used from its start without gaps, and so may have huge pages.
void* MapDenseMetadata(size_t bytes);
void AllowHugeMetadata(bool allowed);
void UnmapMetadata(void* start);

// The array of `count` zeroed elements at `table`, which the first caller maps. Null on failure.
template <typename T>
T* MapMetadataOnce(std::atomic<T*>& table, size_t count = 1) {
  T* existing = table.load(std::memory_order_acquire);
  if (existing != nullptr) return existing;
  T* mapped = static_cast<T*>(MapMetadata(count * sizeof(T)));
  if (table.compare_exchange_strong(existing, mapped)) return mapped;
  UnmapMetadata(mapped);
  return existing;
}

const MetadataList& MetadataMappings();
size_t MetadataMappedBytes();
// How often the OS has refused a mapping for metadata.
size_t MetadataRefusalCount();

}  // namespace safealloc
