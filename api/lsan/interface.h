// LeakSanitizer's calls, for code bases that already make them.
#pragma once

namespace safealloc::lsan {

// Programs test a weak reference to one of the calls to learn whether they run under a sanitizer.
// Without leak checks, this makes such references null again. Call it from the library's
// constructor.
void HideUnlessLeakChecksAreOn();

}  // namespace safealloc::lsan
