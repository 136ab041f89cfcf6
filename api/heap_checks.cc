#include "api/heap_checks.h"

#include <array>
#include <atomic>

#include "api/observers.h"
#include "api/startup.h"
#include "debug/options.h"
#include "debug/report.h"
#include "inspect/own_heap_check.h"
#include "platform/thread.h"
#include "platform/unwind.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

constinit std::atomic<size_t> operations = 0;
// An error callback may allocate, and must not start a check from inside one.
SAFEALLOC_THREAD_LOCAL bool checking = false;

// Reports each problem, with the stack from `caller`, and returns their number.
size_t CheckFrom(const void* caller, CheckScope scope) {
  EnsureStarted();
  return CheckOwnHeap(scope, [caller](const Error& error) {
    std::array<uintptr_t, ReportedError::kMaxFrames> frames;
    PrintReport(error, {frames.data(), Unwind(caller, absl::MakeSpan(frames))});
  });
}

bool CheckIfDue(const Operation& operation) {
  if (checking || ++operations % options().check_every != 0) return true;
  checking = true;
  if (CheckFrom(operation.request.call.caller, {}) != 0) ActOnError();
  checking = false;
  return true;
}

constexpr Observer kPeriodicCheck = {.before = CheckIfDue};

}  // namespace

void StartPeriodicHeapChecks() {
  if (options().check_every != 0) AddObserver(kPeriodicCheck);
}

}  // namespace safealloc

size_t safealloc_check_heap(void) { return safealloc::CheckFrom(__builtin_return_address(0), {}); }

size_t safealloc_check_address(const void* address) {
  if (address == nullptr) return 0;
  return safealloc::CheckFrom(__builtin_return_address(0), {safealloc::AddressOf(address)});
}
