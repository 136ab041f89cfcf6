#pragma once

#include "allocator/statistics.h"
#include "debug/text_writer.h"

namespace safealloc {

// The heap's main figures, a line each.
void WriteSummary(const HeapStats& stats, TextWriter& out);

}  // namespace safealloc
