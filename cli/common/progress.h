// Shows how far long work has come, on one line of standard error.
//
// Nothing is shown unless standard error is a terminal and the work has lasted half a second. The
// destructor erases the line, so print results after it has run. Not thread-safe.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"

namespace safealloc {

class Progress {
 public:
  // `total` is in the caller's unit. When it is unknown pass 0, and the time spent is shown.
  Progress(std::string activity, uint64_t total);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Reads the clock when on a terminal: call it for each chunk of work, not for each byte.
  void Update(uint64_t done);

 private:
  using Clock = std::chrono::steady_clock;

  std::string activity_;
  uint64_t total_;
  bool on_terminal_;
  bool shown_ = false;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_draw_;
};

// For work that cannot say how far it has come: shows the time that it has taken.
void RunWithProgress(std::string activity, absl::FunctionRef<void()> work);

}  // namespace safealloc
