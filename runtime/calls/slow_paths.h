// Where every call goes that a fast path declines: start-up, work that a signal requested, the
// program's hooks, observers, and then the allocator. A failed allocation sets errno to ENOMEM;
// nothing else changes it.
#pragma once

#include <cstddef>

#include "allocator/blocks/allocate.h"

namespace safealloc {

// `count` is calloc's first argument.
void* AllocateSlowly(const Request& request, size_t count = 1);
void* MallocSlowly(size_t size, Call call);
void FreeSlowly(void* block, Call call, size_t claimed_size);
// As realloc does, it allocates for a null block, and frees for a size of zero.
void* ReallocateSlowly(void* block, const Request& request);
size_t UsableSizeSlowly(const void* block, Call call);

// The same from past the hooks, for a hook that passes its call on.
void* AllocateUnhooked(const Request& request, size_t count = 1);
void FreeUnhooked(void* block, Call call, size_t claimed_size);
void* ReallocateUnhooked(void* block, const Request& request);

}  // namespace safealloc
