// ESP-IDF's standalone heap tracing, as an observer of the program's calls.
#pragma once

namespace safealloc {

// A forked child goes on with its copy of the trace.
void ResetHeapTraceInChild();

}  // namespace safealloc
