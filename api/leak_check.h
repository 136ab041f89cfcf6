// Leak checks by reachability: on request, on a signal and at exit.
#pragma once

namespace safealloc {

void StartLeakChecksFromOptions();

// When it finds leaks, it exits anew with `leak_exit_code`. So it comes last.
void CheckLeaksAtExit();

}  // namespace safealloc
