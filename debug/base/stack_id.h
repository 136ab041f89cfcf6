#pragma once

#include <cstdint>

namespace safealloc {

// Names a stack in the stack store.
enum class StackId : uint32_t { kNone = 0 };

}  // namespace safealloc
