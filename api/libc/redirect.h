#pragma once

namespace safealloc {

// For the option redirect_libc. A plugin loaded with RTLD_DEEPBIND, and dlsym on libc's handle,
// look in libc before they look in the library. This makes libc's own symbols lead here too.
void RedirectLibcSymbols();

}  // namespace safealloc
