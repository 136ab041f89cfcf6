// Keeps the descendants of a process under `safealloc check`, even where it runs them with a
// cleared environment, as `env -i`, tox and many test harnesses do.
#pragma once

namespace safealloc {

// Makes libc's exec and spawn functions restore the check's variables, and note each program in the
// journal. Call it at start-up. Outside a check it does nothing.
void FollowChildrenOfCheck();

}  // namespace safealloc
