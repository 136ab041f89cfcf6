#include "platform/process/control_signals.h"

#include <cerrno>
#include <csignal>

namespace safealloc {

int SignalBelowLast(int distance) { return SIGRTMAX - distance; }

// Through libc, which supplies the code that a handler returns to.
void HandleControlSignal(int signal, void (*handler)(int signal)) {
  const int saved_errno = errno;
  struct sigaction action = {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART | SA_ONSTACK;
  sigaction(signal, &action, nullptr);
  errno = saved_errno;
}

}  // namespace safealloc
