// The bodies of the forms of `operator new`, for every API that has them.
#pragma once

#include <cstddef>
#include <cstdint>

#include "runtime/calls/entry.h"

namespace safealloc {

// Where the memory comes from when the program has its own malloc. The operators must follow it,
// and functions that it may itself be built on must not.
enum class NewSource : uint8_t { kOurHeap, kProgramsMalloc };

// Each runs the new-handler until the allocation succeeds or there is no handler.
void* NewOrThrow(size_t size, Call call, size_t alignment, NewSource source);
void* NewOrNull(size_t size, Call call, size_t alignment, NewSource source);

template <NewSource kSource = NewSource::kOurHeap>
SAFEALLOC_INLINE void* New(size_t size, Function function, size_t alignment = kMinAlignment) {
  if (void* block = TryAllocateAligned(size, alignment, FamilyOf(function))) [[likely]]
    return block;
  return NewOrThrow(size, ThisCall(function), alignment, kSource);
}

template <NewSource kSource = NewSource::kOurHeap>
SAFEALLOC_INLINE void* NothrowNew(size_t size, Function function,
                                  size_t alignment = kMinAlignment) {
  if (void* block = TryAllocateAligned(size, alignment, FamilyOf(function))) [[likely]]
    return block;
  return NewOrNull(size, ThisCall(function), alignment, kSource);
}

}  // namespace safealloc
