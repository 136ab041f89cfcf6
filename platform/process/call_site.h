// Reads the instruction before a return address, to tell a call that came straight to a function
// from one that reached it through another function's tail call.
#pragma once

#include <cstdint>

#include "platform/process/loaded_images.h"

namespace safealloc {

// Where the call that returns to `return_address` in `image` leads, past the image's PLT. Zero when
// the instruction does not say, as in a call through a register.
uintptr_t CallTarget(const LoadedImage& image, uintptr_t return_address);

}  // namespace safealloc
