// An optional thread that does the upkeep of a process which has stopped allocating. It takes no
// signals. Call these with no lock held: starting a thread allocates.
#pragma once

#include <cstdint>

namespace safealloc {

inline constexpr uint64_t kBackgroundPeriodMs = 100;

// False when the thread cannot be started. Turning it off does not wait for the thread to end.
bool SetBackgroundThread(bool on);
bool BackgroundThreadRuns();
uint64_t BackgroundRunCount();

// The thread calls this in each of its runs. It is defined above this folder, in runtime/control.
void ServeRequestInBackground();

// A forked child gets a thread of its own if its parent had one.
void RestartBackgroundThreadInChild();

}  // namespace safealloc
