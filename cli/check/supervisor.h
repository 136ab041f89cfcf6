// Runs commands with this process's streams, directory and environment, and watches over their
// descendants. It adopts those that lose their parent, and passes on requests to stop.
//
// It changes the signal mask of the process for good: a request to stop never ends the process, so
// that the findings up to then can still be shown.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace safealloc {

using Seconds = std::chrono::duration<double>;

struct CommandEnding {
  int status = 0;       // As a shell gives it: 128 plus the signal, if there is one.
  int signal = 0;       // That ended the command.
  int start_error = 0;  // Why it never ran.
  Seconds duration{};
  std::vector<std::string>
      still_running;  // "NAME (PID)" of each descendant that outlived the wait.
};

class Supervisor {
 public:
  // `wait` is how long descendants get to end, after the command has or after a request to stop.
  explicit Supervisor(Seconds wait);

  // Past `limit`, it kills the command and its descendants.
  CommandEnding Run(char** command, std::optional<Seconds> limit);

  // The signal that asked this process to stop, or zero.
  int interruption() const { return interruption_; }
  // Returns only if there was none. A shell then sees what happened, and stops its own script.
  void EndByInterruption() const;

 private:
  using Clock = std::chrono::steady_clock;

  pid_t Start(char** command, int& error) const;
  // Returns early when a child ends, or on a request to stop.
  void Sleep(Seconds longest);
  // Returns the wait status of `command`, if that is among those that have ended.
  static std::optional<int> Reap(pid_t command);
  void SignalDescendants(int signal) const;
  void AwaitDescendants(CommandEnding& ending);

  Seconds wait_;
  sigset_t awaited_{};
  sigset_t inherited_mask_{};
  sighandler_t inherited_child_handler_;
  int interruption_ = 0;
  Clock::time_point interrupted_at_;
  std::set<pid_t> abandoned_;  // Descendants of earlier commands.
};

}  // namespace safealloc
