// What a program that was written for LeakSanitizer says about leak checks: LSAN_OPTIONS, and the
// hooks __lsan_default_options, __lsan_default_suppressions and __lsan_is_turned_off.
#pragma once

#include "debug/options/lsan_options.h"

namespace safealloc {

// Whether an option asks for leak checks. Otherwise the program should see no sign of them.
bool LeakChecksAreOn();

// At start-up, since the program may change its environment.
void RememberLsanVariable();

// Both call the program's hooks, so hold no lock. The first call loads the suppressions that the
// settings name.
const LsanOptions& LoadLsanSettings();
bool LsanIsTurnedOff();

}  // namespace safealloc
