// The library's start-up. Every feature is wired in here.
#include "api/startup.h"

#include "allocator/background_thread.h"
#include "allocator/faults.h"
#include "allocator/upkeep.h"
#include "api/android/hooks.h"
#include "api/android/malloc_debug.h"
#include "api/cpp/replaced_operators.h"
#include "api/failures.h"
#include "api/foreign/startup.h"
#include "api/fork.h"
#include "api/heap_checks.h"
#include "api/heap_limit.h"
#include "api/leak_check.h"
#include "api/libc/programs_malloc.h"
#include "api/libc/redirect.h"
#include "api/load_options.h"
#include "api/log_statistics.h"
#include "api/profiler.h"
#include "debug/log.h"
#include "debug/options.h"
#include "debug/report.h"
#include "debug/signal_requests.h"
#include "inspect/own_descriptor.h"

namespace safealloc {
namespace {

constinit Lock start_lock;

HeapSettings SettingsFromOptions() {
  Checks checks = ResolveChecks(options());
  // The program's own operators and hooks may be built on any of our functions.
  if (DetectReplacedOperators() || HooksAreEnabled()) checks.dealloc_mismatch = false;
  return {.checks = checks,
          .thread_cache_total = options().thread_cache_total,
          .release_delay_ms = options().release_delay,
          .limit = options().heap_limit,
          .huge_pages = options().huge_pages};
}

// Before the heap starts, so that no call escapes them.
void StartFeatures() {
  SetRequestAlarm([](bool on) { heap.gates.Set(Detour::kRequests, on); });
  StartHooks();
  FindProgramsMalloc();
  ShareHeapWithLibc();
  StartPeriodicHeapChecks();
  StartMallocDebug();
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
  ClaimOutputFiles();
  ClaimForeignFiles();
  if (options().background_thread && !SetBackgroundThread(true)) {
    Log() << "safealloc: background_thread: cannot start a thread\n";
  }
}

}  // namespace

void Start() {
  const LockGuard guard(start_lock);
  if (heap.gates.started) return;
  LoadOptions(TranslateForeignSettings);
  StartFeatures();
  const HeapSettings settings = SettingsFromOptions();
  PublishDescriptor(settings.checks);
  StartHeap(settings);
  StartJudgingFaults();
  StartHeapLimitFromOptions();
  InjectFailuresFromOptions();
  StartProfilerFromOptions();
  StartForeignProfilers();
}

}  // namespace safealloc
