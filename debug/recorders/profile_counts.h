// The profiler's samples, summed by stack and size: those live now, those live at the peak, and all
// that were ever taken. Blocks are not listed; each carries the ticket of its row. The caller
// guards it with a lock.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "debug/base/stack_id.h"

namespace safealloc {

struct SampleSum {
  uint64_t count = 0;
  uint64_t bytes = 0;
};

struct ProfileRow {
  StackId stack = StackId::kNone;
  SampleSum live;
  SampleSum total;
};

enum class ProfileMoment : uint8_t { kNow, kPeak };

class ProfileCounts {
 public:
  // Bytes of the whole heap, estimated from the samples.
  struct Estimates {
    uint64_t live = 0;
    uint64_t peak = 0;
    uint64_t allocated = 0;
  };

  // Forgets every sample, and makes their tickets void. False when there is no memory.
  bool Reset(size_t sample_bytes);

  // Needs a Reset first. Returns the ticket.
  uint32_t Add(StackId stack, size_t size);
  void Remove(uint32_t ticket, size_t size);

  void ForEachRow(ProfileMoment moment, absl::FunctionRef<void(const ProfileRow&)> visit) const;

  // Zero until the first Reset.
  size_t sample_bytes() const { return sample_bytes_; }
  const Estimates& estimates() const { return estimates_; }

 private:
  struct Row;
  struct Table;

  uint32_t FindRow(StackId stack, uint32_t size_group);
  Row& RowToChange(uint32_t index);

  Table* table_ = nullptr;
  size_t sample_bytes_ = 0;
  uint32_t row_count_ = 0;
  uint32_t generation_ = 0;
  uint64_t peak_number_ = 0;
  Estimates estimates_;
};

}  // namespace safealloc
