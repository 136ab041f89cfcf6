// Failed allocations: telling the program of them, and causing them on purpose.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/blocks/allocate.h"

namespace safealloc {

// Runs on the thread whose allocation failed, for whatever reason, with no lock held. It may
// allocate; a failure in there reaches no listener. Adding one twice does nothing.
using FailureListener = void (*)(const Request& request);
void AddFailureListener(FailureListener listener);

void TellFailureListeners(const Request& request);

struct FailurePlan {
  size_t after = SIZE_MAX;  // This many allocations from now succeed, and the rest fail.
  size_t count = SIZE_MAX;  // No more than this many fail.
  double rate = 0;          // Each allocation fails with this probability.
  uint64_t seed = 0;
};

// Replaces the plan. The default one fails nothing, and costs nothing.
void InjectFailures(const FailurePlan& plan);
void InjectFailuresFromOptions();

}  // namespace safealloc
