// The descriptor of this process's heap.
#pragma once

#include "debug/blocks/checks.h"
#include "inspect/view/descriptor.h"

namespace safealloc {

// Once, at start-up, after the options are loaded.
void PublishDescriptor(const Checks& checks);
const HeapDescriptor& OwnDescriptor();

}  // namespace safealloc
