// Holds every thread of another process still, with ptrace and without a signal.
//
// The tracer is a thread that ends with the pause. So the process resumes in one way, whether the
// work ends or the command is killed: the kernel lets go of it when its tracer is gone.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "cli/inspect/process_image.h"

namespace safealloc {

// Empty when there is no such process.
std::vector<pid_t> ThreadsOf(pid_t process);

// The first word of a line of /proc/TID/status; empty when there is none, or the thread is gone.
std::string ThreadStatus(pid_t thread, const std::string& name);

// Calls `work` during the pause. A thread that is stuck in the kernel has no register values; it
// cannot return to the program meanwhile. `trampoline` is the address of the process's
// CallTrampoline, or zero.
absl::Status WhilePaused(pid_t process, uintptr_t trampoline,
                         absl::FunctionRef<absl::Status(std::vector<ImageThread>)> work);

}  // namespace safealloc
