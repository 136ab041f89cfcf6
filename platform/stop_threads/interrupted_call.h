// Hides a ptrace stop from the system call that it has interrupted.
//
// The kernel restarts most calls by itself. It fails some with EINTR, lets others return a short
// count, and starts some timeouts again. Such a call is set up to go on with what remains of it. If
// that takes other arguments, the thread makes it in a trampoline, which then adds up the counts,
// restores the registers and returns to the program. The trampoline's frame lies below the red
// zone, as a signal's would, and tells a later stop how far the call has come.
//
// It makes only raw system calls. On aarch64 it does nothing: by the time of the stop the result
// has replaced the call's first argument, and what /proc showed before may be of an earlier call.
#pragma once

#include <cstdint>
#include <string_view>

namespace safealloc {

struct Tracee {
  uint32_t process = 0;
  uint32_t thread = 0;
  bool shares_descriptors = false;  // With the tracer.
  uintptr_t trampoline = 0;         // With none, a call that failed merely starts again.
};

// Call it once in each stop.
void ContinueInterruptedCall(const Tracee& tracee);

// The kernel goes on with a sleep, a poll or a timed futex wait through restart_syscall, which a
// seccomp filter may forbid. The first function has such a call start over instead, with its whole
// timeout, and returns whether the thread was in one. The second undoes that.
bool AvoidRestartSyscall(const Tracee& tracee);
void UseRestartSyscall(const Tracee& tracee);

// This process's trampoline. The same bytes in another process are one too.
std::string_view CallTrampoline();

}  // namespace safealloc
