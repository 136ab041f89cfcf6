// Plain blocks of several whole pages that come straight from the page heap, and to which we have
// written nothing. Such a block gets a key, and so a place in the caches, only when it is freed and
// that seems to cost no memory. See ClassLayout::keys_late.
#pragma once

#include <cstdint>

#include "allocator/blocks/placement.h"

namespace safealloc {

struct Heap;

// Zero when the class keys its slots at once, or memory has run out.
uintptr_t AllocateUnkeyed(Heap& heap, SizeClass size_class, const Placement& placement);
void ReleaseUnkeyed(Heap& heap, Span* span, Call call);

}  // namespace safealloc
