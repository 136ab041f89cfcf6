// Tells whether qemu-user runs the process, as it does in a container built for another CPU.
#pragma once

#include <cerrno>

#include "platform/base/syscall.h"

namespace safealloc {

// A kernel refuses this length with EINVAL. libc makes the call too, so seccomp filters allow it.
inline bool IsEmulated() { return Syscall(SYS_set_robust_list, 0, 0) == -ENOSYS; }

}  // namespace safealloc
