// Reads the history of reported errors from an image, as any version of the library has stored it.
#pragma once

#include "debug/report/reported_error.h"
#include "inspect/view/descriptor.h"
#include "inspect/view/memory_reader.h"

namespace safealloc {

// False when the image lacks it. What an older version did not store keeps its default.
bool ReadErrorHistory(const MemoryReader& memory, const HeapDescriptor& descriptor,
                      ErrorHistory& history);

}  // namespace safealloc
