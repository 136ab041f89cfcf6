#pragma once

namespace safealloc {

// Feeds the call recorder from now on, and has signal 46 write its records.
void StartRecordingCalls();

}  // namespace safealloc
