// The one way into the kernel. It bypasses libc's wrappers, which other libraries replace, and
// leaves errno alone.
#pragma once

#include <array>
#include <cstdint>

#include "platform/base/newer_kernel.h"

namespace safealloc {

using SyscallArguments = std::array<intptr_t, 6>;

// Returns the call's result, or the negated error number.
intptr_t RawSyscall(int number, const SyscallArguments& arguments);

template <typename... Arguments>
intptr_t Syscall(int number, Arguments... arguments) {
  // NOLINTNEXTLINE(google-readability-casting): one cast for pointers and integers alike.
  return RawSyscall(number, {(intptr_t)arguments...});
}

inline bool SyscallFailed(intptr_t result) { return result < 0 && result > -4096; }

// Lets a test fail calls: a nonzero result is the error number that the call gets instead.
using SyscallFilter = int (*)(int number, const SyscallArguments& arguments);
void SetSyscallFilter(SyscallFilter filter);

}  // namespace safealloc
