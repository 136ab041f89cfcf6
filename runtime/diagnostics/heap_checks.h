// Integrity checks of the whole heap of this process, on request and as the options ask.
#pragma once

#include <cstddef>

#include "inspect/check/heap_check.h"

namespace safealloc {

// Reports each problem, with the stack from `caller`, and returns their number.
size_t CheckHeapFrom(const void* caller, CheckScope scope);

// Does nothing unless `check_every` is set.
void StartPeriodicHeapChecks();

}  // namespace safealloc
