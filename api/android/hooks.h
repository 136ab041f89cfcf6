// The four malloc hooks. A slow path asks here first: an answer means that the program's hook has
// replaced the call.
#pragma once

#include <cstddef>
#include <optional>

#include "allocator/allocate.h"
#include "allocator/heap.h"

namespace safealloc {

// Enables the hooks if LIBC_HOOKS_ENABLE asks for them. Call it before the heap starts.
void StartHooks();
inline bool HooksAreEnabled() { return heap.gates.Has(Detour::kHooks); }

std::optional<void*> AllocateThroughHook(const Request& request);
std::optional<void*> ReallocateThroughHook(void* block, const Request& request);
bool FreeThroughHook(void* block, Call call);

}  // namespace safealloc
