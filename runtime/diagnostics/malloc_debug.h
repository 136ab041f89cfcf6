// The options of Android's malloc debug that act on a signal or at exit.
#pragma once

namespace safealloc {

// Call it before the heap starts, so that no call escapes.
void StartMallocDebug();

// Lists leaks, and writes the records and the heap dump, as the options ask.
void FinishMallocDebug();

}  // namespace safealloc
