// Applies suppressions to leak scans. What only a suppressed block leads to is no leak either.
// Symbols cannot be looked up during a scan, so that takes another:
//
//   SuppressedLeaks suppressed;
//   do {
//     scan, with the blocks exempt for which suppressed.Covers(block);
//   } while (suppressed.NeedsRescanAfter(leaks, ...));
#pragma once

#include <cstddef>

#include "absl/functional/function_ref.h"
#include "debug/stacks/frame_format.h"
#include "debug/suppressions/suppression_match.h"
#include "inspect/leaks/leak_scan.h"
#include "inspect/view/heap_block.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

class SuppressedLeaks {
 public:
  struct Judge {
    absl::FunctionRef<Stack(StackId)> frames_of;
    Symbolize symbolize;
    absl::FunctionRef<bool(const ReportFacts&)> is_suppressed;
  };

  // It neither allocates nor takes a lock.
  bool Covers(const HeapBlock& block) const;

  // Removes the suppressed leaks from a scan's result.
  bool NeedsRescanAfter(MappedVector<Leak>& leaks, const Judge& judge);

  // The leaks that were removed from the first scan.
  size_t count() const { return count_; }

 private:
  MappedVector<StackId> stacks_;  // Sorted.
  int scans_ = 0;
  size_t count_ = 0;
};

}  // namespace safealloc
