// The command's side of inspect/view/control_mailbox.h: one request, and its answer.
#pragma once

#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "cli/control/target.h"
#include "inspect/view/control_mailbox.h"

namespace safealloc {

struct Reply {
  ControlAnswer answer;
  std::string text;
};

// Fails with DeadlineExceeded when the process has not taken the request in time; it is then
// withdrawn, and never takes effect. A request that the process has taken gets longer to finish.
absl::StatusOr<Reply> Ask(const Target& target, ControlRequest request,
                          std::chrono::milliseconds patience);

}  // namespace safealloc
