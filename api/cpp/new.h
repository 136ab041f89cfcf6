// The bodies of the forms of `operator new`, for every API that has them.
#pragma once

#include <cstddef>

#include "api/entry.h"

namespace safealloc {

// Each runs the new-handler until the allocation succeeds or there is no handler.
void* NewOrThrow(size_t size, Call call, size_t alignment);
void* NewOrNull(size_t size, Call call, size_t alignment);

SAFEALLOC_INLINE void* New(size_t size, Function function, size_t alignment = kMinAlignment) {
  if (void* block = TryAllocateAligned(size, alignment, FamilyOf(function))) [[likely]]
    return block;
  return NewOrThrow(size, ThisCall(function), alignment);
}

SAFEALLOC_INLINE void* NothrowNew(size_t size, Function function,
                                  size_t alignment = kMinAlignment) {
  if (void* block = TryAllocateAligned(size, alignment, FamilyOf(function))) [[likely]]
    return block;
  return NewOrNull(size, ThisCall(function), alignment);
}

}  // namespace safealloc
