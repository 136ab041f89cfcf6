// Holds back the calling thread's signals for as long as it lives.
#pragma once

#include <csignal>
#include <cstdint>

#include "platform/base/syscall.h"

namespace safealloc {

class BlockedSignals {
 public:
  BlockedSignals() {
    const uint64_t all = UINT64_MAX;
    blocked_ = Syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, &previous_, sizeof(all)) == 0;
  }
  ~BlockedSignals() {
    if (blocked_) Syscall(SYS_rt_sigprocmask, SIG_SETMASK, &previous_, 0, sizeof(previous_));
  }
  BlockedSignals(const BlockedSignals&) = delete;
  BlockedSignals& operator=(const BlockedSignals&) = delete;

 private:
  uint64_t previous_ = 0;
  bool blocked_ = false;
};

}  // namespace safealloc
