#include "runtime/diagnostics/heap_checks.h"

#include <array>
#include <atomic>

#include "debug/options/options.h"
#include "debug/report/report.h"
#include "inspect/this_process/own_heap_check.h"
#include "platform/threads/thread.h"
#include "platform/unwind/unwind.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"
#include "runtime/observers/observers.h"

namespace safealloc {
namespace {

constinit std::atomic<size_t> operations = 0;
// An error callback may allocate, and must not start a check from inside one.
SAFEALLOC_THREAD_LOCAL bool checking = false;

bool CheckIfDue(const Operation& operation) {
  if (checking || ++operations % options().check_every != 0) return true;
  checking = true;
  if (CheckHeapFrom(operation.request.call.caller, {}) != 0) ActOnError();
  checking = false;
  return true;
}

constexpr Observer kPeriodicCheck = {.before = CheckIfDue};

}  // namespace

size_t CheckHeapFrom(const void* caller, CheckScope scope) {
  EnsureStarted();
  size_t suppressed = 0;
  const size_t found = CheckOwnHeap(heap, scope, [&](const Error& error) {
    std::array<uintptr_t, ReportedError::kMaxFrames> frames;
    if (!PrintReport(error, {frames.data(), Unwind(caller, absl::MakeSpan(frames))})) ++suppressed;
  });
  return found - suppressed;
}

void StartPeriodicHeapChecks() {
  if (options().check_every != 0) AddObserver(kPeriodicCheck);
}

}  // namespace safealloc
