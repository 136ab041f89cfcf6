// Where the calling thread's own pointers are: in its stack from some frame up, and in the
// registers that calls preserve. The frames below are left out, because their unused words hold
// stale pointers.
#pragma once

#include <array>
#include <cstdint>

#include "absl/functional/function_ref.h"

namespace safealloc {

struct CallerState {
  uintptr_t stack_pointer = 0;
  uintptr_t top_of_frames = 0;  // See TopOfFrames.
  std::array<uintptr_t, 20> registers{};
};

// The frame that a return address leads to, or the one that called exit, or neither.
struct CallerFrame {
  const void* return_address = nullptr;
  bool called_exit = false;
};

// When there is no such frame, the state covers the whole stack.
void WithCallerState(CallerFrame frame, absl::FunctionRef<void(const CallerState&)> use);

}  // namespace safealloc
