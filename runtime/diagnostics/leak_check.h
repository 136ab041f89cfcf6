// Leak checks by reachability: on request, on a signal and at exit.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

inline constexpr size_t kLeakCheckFailed = SIZE_MAX;

// Reports the leaks, and returns the number of their blocks, or kLeakCheckFailed. The frames below
// the one that `return_address` leads to are not roots.
size_t CheckLeaksFrom(const void* return_address);

void StartLeakChecksFromOptions();

// When it finds leaks, it exits anew with `leak_exit_code`. So it comes last.
void CheckLeaksAtExit();
// Does that now, once, and leaves nothing for the exit.
void CheckLeaksInPlaceOfExit(const void* return_address);

}  // namespace safealloc
