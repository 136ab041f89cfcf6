// Integrity checks of the whole heap that the options ask for.
#pragma once

namespace safealloc {

// Does nothing unless `check_every` is set.
void StartPeriodicHeapChecks();

}  // namespace safealloc
