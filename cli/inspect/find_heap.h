// Finds the library in an image, with no need of symbols.
#pragma once

#include "absl/status/statusor.h"
#include "cli/inspect/process_image.h"
#include "inspect/view/descriptor.h"

namespace safealloc {

// The descriptor is coherent. Of several copies of the library, it is that of the largest heap.
absl::StatusOr<HeapDescriptor> FindHeap(const ProcessImage& image);

// Undoes the quirks of a core that gdb wrote. Call it before reading the heap.
void MendGdbCore(ProcessImage& image, const HeapDescriptor& descriptor);

}  // namespace safealloc
