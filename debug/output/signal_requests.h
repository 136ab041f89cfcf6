// Work that a user requests with a signal.
//
// A handler may have interrupted the allocator, so most work only gets noted there, and runs at the
// next allocator call that reaches RunRequestedWork. Several features may share one signal.
#pragma once

#include <cstdint>
#include <string_view>

namespace safealloc {

// Each value is the signal's distance below SIGRTMAX, as on Android.
enum class RequestSignal : uint8_t {
  kToggleStacks = 19,
  kWriteRecords = 18,
  kDumpHeap = 17,
  kCheckLeaks = 16,
  kLogStatistics = 15,
};

struct SignalRequest {
  RequestSignal signal{};
  // Completes "Run: 'kill -47 PID' to ...", which `verbose` prints.
  std::string_view purpose;
  void (*work)() = nullptr;
  // For work that is safe in a signal handler.
  bool runs_in_handler = false;
};

// Installs the handler. Call it during start-up.
void AcceptSignalRequest(const SignalRequest& request);

// The alarm is on while work waits, and must then lead allocator calls to RunRequestedWork. It is
// turned on from a signal handler.
using RequestAlarm = void (*)(bool on);
void SetRequestAlarm(RequestAlarm alarm);

// Call it with no lock held.
void RunRequestedWork();

// A request to the parent is not one to the child.
void ResetSignalRequestsInChild();

}  // namespace safealloc
