// The little that `operator new` needs of the C++ runtime. The library does not link one: it uses
// the program's, even when that arrived later with a plugin.
#pragma once

namespace safealloc {

using NewHandler = void (*)();

NewHandler CurrentNewHandler();
// Returns only when there is no runtime to throw with.
void ThrowBadAlloc();

// False when `work` threw. Also false, with `work` not run, when only a plugin has a runtime:
// nothing could then catch what it throws.
bool RunCatchingAll(void (*work)(void* context), void* context);

}  // namespace safealloc
