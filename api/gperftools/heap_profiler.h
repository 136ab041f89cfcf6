// The heap profiler's part in start-up.
#pragma once

namespace safealloc::gperftools {

// Gives the profile's files gperftools' names if HEAPPROFILE chose their prefix, handles
// HEAPPROFILESIGNAL, and starts the sampling that TCMALLOC_SAMPLE_PARAMETER asks for.
void AdoptProfiler();
// Those names hold no pid, so the programs that this one starts must learn that they are taken.
void ClaimProfileNames();

}  // namespace safealloc::gperftools
