// Tells a repeated error from a new one, and counts it. Two errors are the same when they have the
// same kind and the same stacks. Past kCapacity distinct errors, each further one counts as new.
// The caller does the locking.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"
#include "debug/base/error.h"
#include "debug/report/report_format.h"

namespace safealloc {

class RepeatTable {
 public:
  static constexpr size_t kCapacity = 1024;

  // Returns the earlier error that this one repeats, or else null, and keeps it as `new_number`.
  const Repeat* Count(const Error& error, Stack stack, uint32_t new_number);
  bool Has(const Error& error, Stack stack) const;

  absl::Span<const Repeat> errors() const { return {errors_.data(), size_}; }
  void Clear() { size_ = 0; }

 private:
  size_t size_ = 0;
  std::array<uint64_t, kCapacity> signatures_{};
  std::array<Repeat, kCapacity> errors_{};
};

}  // namespace safealloc
