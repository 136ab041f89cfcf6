// Tells whether another process's seccomp filters would kill it for some system calls. The kernel
// is the judge: a child of the command takes on each filter, and makes the calls.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <set>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace safealloc {

bool HasSeccompFilter(pid_t thread);

class SeccompFilters {
 public:
  // Unless the thread has none, or the same as the command, this needs it stopped by the calling
  // thread's ptrace, and needs CAP_SYS_ADMIN.
  absl::Status AddThoseOf(pid_t thread);

  bool Allow(absl::FunctionRef<void()> calls) const;

 private:
  // The bytes of BPF programs. An empty one stands for the command's own filters.
  std::set<std::vector<uint8_t>> programs_;
};

}  // namespace safealloc
