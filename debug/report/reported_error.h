// An error as it was reported, and the process's memory of such errors. Both are plain data that a
// reader of a core file copies as they are; only `error.detail` points into the process.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"
#include "debug/base/error.h"
#include "debug/blocks/checks.h"

namespace safealloc {

struct ReportedError {
  static constexpr size_t kMaxFrames = 48;

  uint32_t number = 0;  // Counts the process's distinct errors from 1. Zero in an unused record.
  uint32_t process_id = 0;
  uint32_t thread_id = 0;
  Level level = Level::kBasic;
  uint8_t frame_count = 0;
  uint64_t occurrences = 0;
  Error error{};
  std::array<uintptr_t, kMaxFrames> frames{};  // Where the error was found.

  absl::Span<const uintptr_t> stack() const {
    return {frames.data(), frame_count < kMaxFrames ? frame_count : kMaxFrames};
  }
};

// Keeps the first errors, which tend to be the cause, and the last, which may have been fatal.
struct ErrorHistory {
  static constexpr uint32_t kFirstKept = 8;
  static constexpr uint32_t kLastKept = 8;

  uint32_t distinct_count = 0;
  std::array<ReportedError, kFirstKept + kLastKept> records{};

  static constexpr size_t IndexOf(uint32_t number) {
    return number <= kFirstKept ? number - 1 : kFirstKept + (number - 1) % kLastKept;
  }
};

}  // namespace safealloc
