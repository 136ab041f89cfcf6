// Decides what a fault means: a touch of a fence, a watchpoint, a pointer made of a fill, or none
// of the library's business.
#pragma once

namespace safealloc {

// Once, after StartHeap. It installs a handler only when blocks are filled; fences and watchpoints
// install it when they are first used.
void StartJudgingFaults();

}  // namespace safealloc
