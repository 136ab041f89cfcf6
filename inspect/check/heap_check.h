// The one integrity checker. It verifies what the heap's level keeps: spans, free lists, the
// quarantine, free keys, canaries, guards and fills. It changes nothing, and memory that it cannot
// read is counted and is never a problem.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "debug/base/error.h"
#include "inspect/view/heap_view.h"

namespace safealloc {

struct CheckScope {
  // Only the block or the free pages that hold this address; zero for the whole heap.
  uintptr_t address = 0;
  // Off at exit, when the lists will not be used again and only the blocks matter.
  bool lists = true;
};

using ProblemSink = absl::FunctionRef<void(const Error&)>;

// Returns how many blocks and free spans could not be read.
size_t CheckHeap(const HeapView& view, CheckScope scope, ProblemSink found);
// The whole heap, for long work: `reached` gets the number of blocks checked so far.
size_t CheckHeapWithProgress(const HeapView& view, ProblemSink found,
                             absl::FunctionRef<void(size_t)> reached);

}  // namespace safealloc
