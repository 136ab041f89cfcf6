// Reads this process's memory with no risk of a fault, and without touching pages that the process
// has never written. It takes no lock and never calls malloc.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "platform/base/file.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

class OwnMemory {
 public:
  struct Area {
    uintptr_t start = 0;
    uintptr_t end = 0;
    bool shared = false;
    bool is_main_stack = false;
  };
  using Visitor = absl::FunctionRef<void(uintptr_t address, absl::Span<const uint8_t> bytes)>;

  OwnMemory();
  ~OwnMemory();
  OwnMemory(const OwnMemory&) = delete;
  OwnMemory& operator=(const OwnMemory&) = delete;

  // Why it cannot be used, or zero.
  int error() const { return error_; }
  // The readable mappings that may hold the program's data, in address order.
  absl::Span<const Area> areas() const { return {areas_.data(), areas_.size()}; }

  // Visits the written parts of a range, protected ones too. The bytes last for one visit. Returns
  // how many could not be read.
  size_t ForEachWrittenPart(uintptr_t start, uintptr_t end, Visitor visit) const;

 private:
  struct Buffers;

  bool IsShared(uintptr_t address) const;
  bool FindWrittenPages(uintptr_t start, size_t count) const;
  size_t Read(uintptr_t start, uintptr_t end, Visitor visit) const;

  File contents_;
  File page_map_;
  Buffers* buffers_;
  MappedVector<Area> areas_;
  int error_ = 0;
};

}  // namespace safealloc
