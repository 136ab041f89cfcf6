// Keeps a request from getting a process killed by its own seccomp filter. The profiler, fences and
// giving back huge pages take system calls that glibc's malloc does not make.
#pragma once

#include "absl/status/status.h"
#include "cli/control/target.h"
#include "inspect/view/control_mailbox.h"

namespace safealloc {

// Fails if a filter would kill the process, and also if there is one that cannot be read. It pauses
// a process that has a filter, and only for a request that leads to such calls.
absl::Status CheckSandboxAllows(const Target& target, const ControlRequest& request);

}  // namespace safealloc
