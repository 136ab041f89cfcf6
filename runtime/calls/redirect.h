// A plugin loaded with RTLD_DEEPBIND, dlsym on a library's handle, and RTLD_NEXT from a later
// library all find libc's allocation functions before ours. This makes libc's symbols lead here, so
// that the process has one heap.
#pragma once

#include <cstddef>
#include <optional>

#include "platform/process/exports.h"

namespace safealloc {

// Nothing unless the library is the first to stand in for libc's allocator. It is not when dlopen
// loaded it, when another allocator is ahead of it, or in a static program.
std::optional<Exports> LibcThatWeReplace();

// At start-up, after FindProgramsMalloc and before the heap starts.
void ShareHeapWithLibc();

// Nothing, unless the process had to stay on libc's heap.
std::optional<size_t> UsableSizeOnLibcHeap(const void* block);

}  // namespace safealloc
