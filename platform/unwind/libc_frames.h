// musl is built without unwind data, so a walk that meets its frames must search the stack for the
// call that led into it. The result is a guess: a stale return address can pass for the real one.
#pragma once

#include <cstdint>

#include "platform/base/libc.h"
#include "platform/unwind/registers.h"

namespace safealloc {

#if defined(__x86_64__)
inline constexpr bool kGuessesLibcFrames = !kIsGlibc;
#else
inline constexpr bool kGuessesLibcFrames = false;
#endif

// Whether `address` lies in the module that holds libc, in code that has no unwind data.
bool IsBareLibcCode(uintptr_t address);

// Moves from a frame of such code to the nearest frame of a function that called libc. False, with
// nothing changed, if there seems to be none.
bool SkipLibcFrames(Registers& frame);

}  // namespace safealloc
