#include "inspect/view/memory_reader.h"

#include "platform/memory/readable.h"

namespace safealloc {

MemoryReader::MemoryReader(absl::Span<const MemoryRegion> regions)
    : is_local_(false), total_bytes_(0), regions_(regions) {
  for (const MemoryRegion& region : regions) total_bytes_ += region.size;
}

const uint8_t* MemoryReader::CautiousView(uintptr_t address, size_t size) const {
  return is_local_ && !IsReadableInSandbox(address, size) ? nullptr : View(address, size);
}

const uint8_t* MemoryReader::Search(uintptr_t address, size_t size) const {
  const MemoryRegion* region = FirstEndingAfter(address);
  if (region == regions_.end() || address < region->start || size > region->end() - address) {
    return nullptr;
  }
  recent_ = *region;
  return region->bytes + (address - region->start);
}

const MemoryRegion* MemoryReader::FirstEndingAfter(uintptr_t address) const {
  return std::partition_point(regions_.begin(), regions_.end(),
                              [=](const MemoryRegion& region) { return region.end() <= address; });
}

}  // namespace safealloc
