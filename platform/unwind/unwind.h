// Walks the calling thread's stack, with or without frame pointers.
//
// Takes no lock, never allocates through malloc and reads only memory that it knows to be readable,
// so it is safe inside malloc, in a signal handler and on a fiber's stack. Code without unwind data
// ends the trace.
//
// Every frame is a return address, so the instruction that it stands for holds the byte before it.
// An instruction that a signal interrupted is recorded as its address plus one, to read the same.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"
#include "platform/unwind/registers.h"

namespace safealloc {

// Fills `frames` from the return address `caller` outwards, and returns how many there are. A null
// `caller` starts in the function that calls Unwind. A `caller` that is not on the stack is the
// only frame.
size_t Unwind(const void* caller, absl::Span<uintptr_t> frames);

// The same from the instruction that a signal interrupted. `context` is the handler's ucontext_t.
size_t UnwindFromSignal(const void* context, absl::Span<uintptr_t> frames);

// The stack pointer of the outermost frame that a walk from `start` reaches while it moves upwards.
// `start` is in the calling thread or in one that is stopped.
uintptr_t TopOfFrames(Registers start);

// Whether the caller runs in a signal handler that has interrupted the shared library. False
// where the library is a part of the executable, whose code it cannot tell from its own.
bool HasInterruptedLibrary();

// Returns what `identify` gives for the frames that Unwind finds, `max_frames` at most. For a stack
// that was seen recently it is several times as fast as Unwind, and does not call `identify`, which
// must therefore be the same function every time.
using StackIdentifier = uint32_t (*)(absl::Span<const uintptr_t> frames);
uint32_t IdentifyStack(const void* caller, size_t max_frames, StackIdentifier identify);

}  // namespace safealloc
