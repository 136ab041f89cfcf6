// The descriptor of this process's heap.
#pragma once

#include "debug/checks.h"
#include "inspect/descriptor.h"

namespace safealloc {

// Once, at start-up, after the options are loaded.
void PublishDescriptor(const Checks& checks);
const HeapDescriptor& OwnDescriptor();

}  // namespace safealloc
