// What the library does around a fork.
#pragma once

namespace safealloc {

// Registers the library's fork handlers, once.
void EnsureForkHandlers();

}  // namespace safealloc
