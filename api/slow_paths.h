// Where every call goes that a fast path declines: start-up, then observers, then the allocator.
// A failed allocation sets errno to ENOMEM; nothing else changes it.
#pragma once

#include <cstddef>

#include "allocator/allocate.h"

namespace safealloc {

// `count` is calloc's first argument.
void* AllocateSlowly(const Request& request, size_t count = 1);
void* MallocSlowly(size_t size, Call call);
void FreeSlowly(void* block, Call call, size_t claimed_size);
// As realloc does, it allocates for a null block, and frees for a size of zero.
void* ReallocateSlowly(void* block, const Request& request);
size_t UsableSizeSlowly(const void* block, Call call);

}  // namespace safealloc
