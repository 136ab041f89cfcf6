// The allocation functions of a program that brings its own, in its executable or in a library
// ahead of this one. libc builds reallocarray and the sized frees on them, and a C++ runtime builds
// the operators on them, so the library does the same.
#pragma once

#include <cstddef>

#include "runtime/base/process_heap.h"
#include "runtime/calls/entry.h"

namespace safealloc {

// Each is the program's function, or ours where it has none.
struct ProgramsMalloc {
  void* (*malloc)(size_t size);
  void* (*realloc)(void* block, size_t size);
  void* (*aligned_alloc)(size_t alignment, size_t size);
  void (*free)(void* block);
};

// At start-up, before the two below.
void FindProgramsMalloc();

// Whether the program has any of these functions. The fast paths are then closed, and so need no
// test of their own.
inline bool HasOwnMalloc() { return heap.fast_paths.Has(SlowPathReason::kOwnMalloc); }
const ProgramsMalloc& programs_malloc();

void FreeOrForwardSlowly(void* block, Call call, size_t claimed_size);

// As Free, for an entry point that is built on the program's free.
SAFEALLOC_INLINE void FreeOrForward(void* block, Function function,
                                    size_t claimed_size = kUnsized) {
  if (TryFreeAtAnyLevel(block)) [[likely]]
    return;
  FreeOrForwardSlowly(block, ThisCall(function), claimed_size);
}

}  // namespace safealloc
