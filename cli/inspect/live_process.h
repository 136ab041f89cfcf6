// Copies the memory of a running process. It is paused only while its resident data is copied.
#pragma once

#include <sys/types.h>

#include <istream>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "cli/inspect/process_image.h"

namespace safealloc {

// `approve` first sees an image of only the modules' data, taken with no pause. If it fails, the
// process is left alone.
absl::StatusOr<ProcessImage> CopyProcess(
    pid_t process, absl::FunctionRef<absl::Status(const ProcessImage&)> approve);

// Only the modules' data, taken with no pause.
absl::StatusOr<ProcessImage> CopyModules(pid_t process);

// For a process that a debugger keeps stopped, so that nobody else can attach. `memory` is the
// debugger's descriptor of /proc/PID/mem. Each line of `threads` has a thread's ID, program
// counter, stack pointer and other registers, in hexadecimal.
absl::StatusOr<ProcessImage> CopyDebuggedProcess(pid_t process, int memory, std::istream& threads);

// WhilePaused, with the process's own trampoline.
absl::Status PauseProcess(pid_t process,
                          absl::FunctionRef<absl::Status(std::vector<ImageThread>)> work);

}  // namespace safealloc
