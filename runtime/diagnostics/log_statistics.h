// Writes a summary of the heap to the log.
#pragma once

namespace safealloc {

void LogStatistics();

}  // namespace safealloc
