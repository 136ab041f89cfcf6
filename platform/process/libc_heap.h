// glibc's own allocator, which stays in the process behind the library.
#pragma once

#include "platform/process/exports.h"

namespace safealloc {

// Once, before libc's symbols are redirected.
void RememberLibcHeap(const Exports& libc);

// Whether anything has allocated from it. False until RememberLibcHeap.
bool LibcHeapIsInUse();

}  // namespace safealloc
