// The four malloc hooks. A slow path asks here first: an answer means that the program's hook has
// replaced the call.
#pragma once

#include <cstddef>
#include <optional>

#include "allocator/blocks/allocate.h"
#include "runtime/base/process_heap.h"

// The library exports these for the program to set.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {
extern void* (*volatile __malloc_hook)(size_t size, const void* caller);
extern void* (*volatile __realloc_hook)(void* block, size_t size, const void* caller);
extern void (*volatile __free_hook)(void* block, const void* caller);
extern void* (*volatile __memalign_hook)(size_t alignment, size_t size, const void* caller);
}
#pragma GCC visibility pop
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace safealloc {

// Enables the hooks if LIBC_HOOKS_ENABLE asks for them. Call it before the heap starts.
void StartHooks();
inline bool HooksAreEnabled() { return heap.fast_paths.Has(SlowPathReason::kHooks); }

std::optional<void*> AllocateThroughHook(const Request& request);
std::optional<void*> ReallocateThroughHook(void* block, const Request& request);
bool FreeThroughHook(void* block, Call call);

}  // namespace safealloc
