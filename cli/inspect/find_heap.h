// Finds the library in an image, with no need of symbols.
#pragma once

#include "absl/status/statusor.h"
#include "cli/inspect/process_image.h"
#include "inspect/descriptor.h"

namespace safealloc {

// The descriptor is coherent. Of several copies of the library, it is that of the largest heap.
absl::StatusOr<HeapDescriptor> FindHeap(const ProcessImage& image);

// gdb gives up on a mapping at its first guard marker, and writes zeros for the rest. This takes
// those zeros out of the image, so that they count as missing and not as damage.
void DropWhatGdbBlanked(ProcessImage& image, const HeapDescriptor& descriptor);

}  // namespace safealloc
