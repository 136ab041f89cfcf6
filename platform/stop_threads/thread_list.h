// This process's threads, as /proc lists them. A helper that shares its descriptors may use it too.
#pragma once

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "platform/base/file.h"

namespace safealloc {

// Reads a directory of /proc that is open for reading. Returns zero, or the error number.
int ForEachNumberedEntry(const File& list, absl::FunctionRef<void(uint32_t)> visit);

class ThreadList {
 public:
  ThreadList() : directory_(File::OpenDirectory("/proc/self/task")) {}

  // Returns zero, or the error number.
  int ForEach(absl::FunctionRef<void(uint32_t id)> visit) const;

  struct Status {
    bool has_ended = true;
    uint64_t blocked_signals = 0;  // Signal N is bit N - 1.
  };
  Status StatusOf(uint32_t id) const;

 private:
  File directory_;
};

}  // namespace safealloc
