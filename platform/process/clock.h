#pragma once

#include <cstdint>

namespace safealloc {

uint64_t MonotonicNanoseconds();

// Good to a few milliseconds, and cheap enough for a slow path to read every time.
uint64_t CoarseMilliseconds();

// A signal may cut it short.
void SleepMilliseconds(uint64_t milliseconds);

}  // namespace safealloc
