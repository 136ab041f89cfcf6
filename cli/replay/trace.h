// Reads the lines that `record_allocs` writes, ours or Android's, with or without times:
//
//   186: malloc 0xb6038060 20 1000 1040
//   186: calloc 0xb609f080 32 4
//   186: realloc 0xb609f080 0xb603e9a0 12
//   186: memalign 0x85423660 16 104
//   186: free 0xb6038060
//   187: thread_done 0x0
#pragma once

#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "cli/common/line_reader.h"

namespace safealloc {

enum class Operation : uint8_t { kMalloc, kCalloc, kRealloc, kMemalign, kFree, kThreadDone };

struct TraceEvent {
  uint64_t thread = 0;
  Operation operation = Operation::kMalloc;
  uint64_t address = 0;      // The block returned; zero if the call failed.
  uint64_t old_address = 0;  // The block passed to free or realloc.
  uint64_t size = 0;         // For calloc, the product; at most UINT64_MAX.
  uint64_t alignment = 0;
};

std::optional<TraceEvent> ParseTraceLine(absl::string_view line);

// Passes each event to `take`, until that returns false. Damage is noted in `lines`, and skipped.
void ReadTrace(LineReader& lines, absl::FunctionRef<bool(const TraceEvent&)> take);

}  // namespace safealloc
