// An arena's extent hooks. The heap maps its own pages, so no hook is ever asked for a block's.
// Hooks that only decorate the default mapping, for instance to keep it out of core files, are
// accepted with a notice, since their programs stop on a refusal and run correctly without them.
// Hooks that supply memory of their own are refused.
#pragma once

#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc::jemalloc {

extent_hooks_t* DefaultExtentHooks();

// Returns zero or an error number. It may call the `alloc` hook, so no lock may be held.
int AdmitExtentHooks(extent_hooks_t* hooks, unsigned arena);

}  // namespace safealloc::jemalloc
