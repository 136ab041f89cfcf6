// The library's one handler for SIGSEGV, SIGBUS and SIGTRAP. A signal that is not ours goes on to
// the action that the program had set, with that action's mask, flags and stack.
//
// The program may put its own handler in place of ours at any time. Calling CatchFaults again puts
// ours back in front, and works whether or not the program's handler passes signals on to ours.
#pragma once

#include <cstdint>

#include "platform/faults/fault.h"

namespace safealloc {

enum class Verdict : uint8_t {
  kNotOurs,
  kResume,
  kFatal,  // The process dies of the signal, at the faulting instruction.
};

// Runs in the handler, perhaps on a small signal stack. It is not asked about a signal sent by
// kill.
using FaultJudge = Verdict (*)(const Fault& fault);
void SetFaultJudge(FaultJudge judge);

// One system call when our handler is already in front.
void CatchFaults(int signal);

// Gives the calling thread a signal stack for the rest of its life, unless it has one.
bool EnsureSignalStack();

}  // namespace safealloc
