// Asks the kernel whether memory can be read, so that a doubtful address causes no fault.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

// One system call for each page of the range. False too where that call is filtered.
bool IsReadable(uintptr_t start, size_t bytes);
// The same with futex, which is slower, but passes a sandbox that was written for glibc's malloc.
bool IsReadableInSandbox(uintptr_t start, size_t bytes);

}  // namespace safealloc
