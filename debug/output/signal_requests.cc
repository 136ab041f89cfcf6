#include "debug/output/signal_requests.h"

#include <array>
#include <atomic>
#include <cerrno>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "platform/process/control_signals.h"
#include "platform/process/environment.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

constexpr size_t kMaxRequests = 16;

constinit std::array<SignalRequest, kMaxRequests> requests{};
constinit std::atomic<size_t> request_count = 0;
constinit std::atomic<uint32_t> waiting = 0;  // One bit for each of `requests`.
constinit std::atomic<bool> working = false;
constinit RequestAlarm set_alarm = nullptr;

int NumberOf(RequestSignal signal) { return SignalBelowLast(static_cast<int>(signal)); }

void OnSignal(int number) {
  const int saved_errno = errno;
  for (size_t i = 0; i < request_count; ++i) {
    if (NumberOf(requests[i].signal) != number) continue;
    if (requests[i].runs_in_handler) {
      requests[i].work();
    } else {
      waiting.fetch_or(1U << i);
      set_alarm(true);
    }
  }
  errno = saved_errno;
}

}  // namespace

void AcceptSignalRequest(const SignalRequest& request) {
  if (request_count == kMaxRequests) return;
  requests[request_count] = request;
  ++request_count;
  HandleControlSignal(NumberOf(request.signal), OnSignal);
  if (!options().verbose) return;
  Log() << Printable{ProgramName()} << ": Run: 'kill -" << NumberOf(request.signal) << ' '
        << CurrentProcessId() << "' to " << request.purpose << ".\n";
}

void SetRequestAlarm(RequestAlarm alarm) { set_alarm = alarm; }

void RunRequestedWork() {
  // One thread at a time, or two could write one file.
  if (working.exchange(true)) return;
  const int saved_errno = errno;
  set_alarm(false);
  const uint32_t due = waiting.exchange(0);
  for (size_t i = 0; i < request_count; ++i) {
    if ((due & 1U << i) != 0) requests[i].work();
  }
  errno = saved_errno;
  working = false;
}

void ResetSignalRequestsInChild() {
  if (request_count == 0) return;
  waiting = 0;
  working = false;
}

}  // namespace safealloc
