// The library's start-up. Every feature is wired in here.
#include "allocator/heap/upkeep.h"
#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/output/signal_requests.h"
#include "debug/report/report.h"
#include "debug/suppressions/loaded_suppressions.h"
#include "inspect/this_process/own_descriptor.h"
#include "runtime/base/background_thread.h"
#include "runtime/base/foreign_steps.h"
#include "runtime/base/load_options.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/replaced_operators.h"
#include "runtime/base/started.h"
#include "runtime/calls/exec_wrappers.h"
#include "runtime/calls/hooks.h"
#include "runtime/calls/programs_malloc.h"
#include "runtime/calls/redirect.h"
#include "runtime/checked_calls/checked_calls.h"
#include "runtime/diagnostics/error_causes.h"
#include "runtime/diagnostics/faults.h"
#include "runtime/diagnostics/heap_checks.h"
#include "runtime/diagnostics/leak_check.h"
#include "runtime/diagnostics/log_statistics.h"
#include "runtime/diagnostics/malloc_debug.h"
#include "runtime/diagnostics/profiler.h"
#include "runtime/lifecycle/fork.h"
#include "runtime/observers/failures.h"
#include "runtime/observers/heap_limit.h"

namespace safealloc {
namespace {

constinit Lock start_lock;

HeapSettings SettingsFromOptions() {
  Checks checks = ResolveChecks(options());
  // The program's own operators and hooks may be built on any of our functions.
  if (DetectReplacedOperators() || HooksAreEnabled()) checks.dealloc_mismatch = false;
  return {.checks = checks,
          .thread_cache_total = options().thread_cache_total,
          .bounds_thread_caches = options().given.thread_cache_total,
          .release_delay_ms = options().release_delay,
          .limit = options().heap_limit,
          .huge_pages = options().huge_pages};
}

// Before the heap starts, so that no call escapes them.
void StartFeatures() {
  SetRequestAlarm([](bool on) { heap.fast_paths.Set(SlowPathReason::kRequests, on); });
  StartHooks();
  FindProgramsMalloc();
  ShareHeapWithLibc();
  StartCheckingCalls();
  StartPeriodicHeapChecks();
  StartMallocDebug();
  LoadSuppressionsFromOptions();
  StartLeakChecksFromOptions();
  if (options().log_allocator_stats_on_signal) {
    AcceptSignalRequest({.signal = RequestSignal::kLogStatistics,
                         .purpose = "log allocator stats",
                         .work = LogStatistics});
  }
  if (options().stats_at_exit || options().leak_track) KeepStandardError();
}

[[gnu::constructor(101)]] void WhenLoaded() {
  EnsureStarted();
  EnsureForkHandlers();
  RemoveHiddenCheckVariables();
  FollowChildrenOfCheck();
  HideIdleForeignApis();
  ClaimOutputFiles();
  ClaimForeignFiles();
  if (options().background_thread && !SetBackgroundThread(true)) {
    Log() << "safealloc: background_thread: cannot start a thread\n";
  }
}

}  // namespace

void Start() {
  const LockGuard guard(start_lock);
  if (heap.fast_paths.started) return;
  JoinCheck();
  LoadOptions(TranslateForeignSettings);
  StartFeatures();
  const HeapSettings settings = SettingsFromOptions();
  PublishDescriptor(heap, settings.checks);
  StartHeap(heap, settings);
  StartJudgingFaults();
  SetErrorCompleter([](Error& error) { AddCauses(heap, error); });
  StartHeapLimitFromOptions();
  InjectFailuresFromOptions();
  StartProfilerFromOptions();
  StartForeignProfilers();
}

}  // namespace safealloc
