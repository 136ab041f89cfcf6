// The memory of the process whose heap is read: this one, or an image of another, such as a core
// file. Nothing is copied: a view points at the bytes themselves, lasts as long as the reader's
// regions do, and may have any alignment.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/types/span.h"
#include "debug/blocks/free_key.h"
#include "platform/base/align.h"

namespace safealloc {

// `size` bytes that the program saw at `start`, and that this process has at `bytes`.
struct MemoryRegion {
  uintptr_t start = 0;
  size_t size = 0;
  const uint8_t* bytes = nullptr;

  uintptr_t end() const { return start + size; }
};

class MemoryReader {
 public:
  // This process, in which every address is taken on trust.
  MemoryReader() = default;
  // An image. `regions` are sorted, do not overlap or wrap around, and outlive the reader.
  explicit MemoryReader(absl::Span<const MemoryRegion> regions);

  bool is_local() const { return is_local_; }
  // The size of the image, which bounds every count read from it.
  size_t total_bytes() const { return total_bytes_; }

  // Null unless one region holds the whole range.
  const uint8_t* View(uintptr_t address, size_t size) const {
    if (is_local_) return PointerTo<const uint8_t>(address);
    const uintptr_t offset = address - recent_.start;
    if (offset < recent_.size && size <= recent_.size - offset) return recent_.bytes + offset;
    return Search(address, size);
  }
  // As View, for bytes that the program may have protected. It costs a system call a page here.
  const uint8_t* CautiousView(uintptr_t address, size_t size) const;

  template <typename T>
  std::optional<T> Read(uintptr_t address) const {
    const uint8_t* bytes = View(address, sizeof(T));
    if (bytes == nullptr) return std::nullopt;
    return LoadAt<T>(AddressOf(bytes));
  }

  // Calls `visit(MemoryRegion)` for each part of the range that is there. Returns the bytes
  // missing.
  template <typename Visit>
  size_t ForEachPart(uintptr_t start, size_t size, Visit visit) const {
    if (is_local_) {
      visit(MemoryRegion{start, size, PointerTo<const uint8_t>(start)});
      return 0;
    }
    const uintptr_t end = start + std::min(size, UINTPTR_MAX - start);
    for (const MemoryRegion* region = FirstEndingAfter(start);
         region != regions_.end() && region->start < end; ++region) {
      const uintptr_t from = std::max(start, region->start);
      const size_t count = std::min(end, region->end()) - from;
      visit(MemoryRegion{from, count, region->bytes + (from - region->start)});
      size -= count;
    }
    return size;
  }

 private:
  const uint8_t* Search(uintptr_t address, size_t size) const;
  const MemoryRegion* FirstEndingAfter(uintptr_t address) const;

  bool is_local_ = true;
  size_t total_bytes_ = SIZE_MAX;
  absl::Span<const MemoryRegion> regions_;
  mutable MemoryRegion recent_;
};

}  // namespace safealloc
