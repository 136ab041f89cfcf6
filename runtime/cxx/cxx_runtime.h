// The little that `operator new` needs of the C++ runtime. The library does not link one: it uses
// the program's, even when that arrived later with a plugin.
#pragma once

#include <cstddef>
#include <optional>

namespace safealloc {

using NewHandler = void (*)();

// Where plugins bring several runtimes, `caller` chooses the one.
NewHandler CurrentNewHandler(const void* caller = nullptr);
// Returns only when there is no runtime to throw with.
void ThrowBadAlloc(const void* caller = nullptr);

// False when only a plugin has a runtime, and in a static program that cannot throw.
bool CanCatch();
// False when `work` threw. Also false, with `work` not run, unless CanCatch.
bool RunCatchingAll(void (*work)(void* context), void* context);

// A plugin's runtime's own nothrow form, which calls our throwing one and catches for us.
std::optional<void*> NothrowNewOfPlugin(size_t size, size_t alignment, bool is_array,
                                        const void* caller);

}  // namespace safealloc
