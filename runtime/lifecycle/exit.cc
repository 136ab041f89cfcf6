// What the library does when the process exits.
#include <cxxabi.h>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/recorders/heap_profile.h"
#include "debug/report/report.h"
#include "inspect/this_process/own_heap_check.h"
#include "platform/base/libc.h"
#include "platform/threads/lock.h"
#include "platform/unwind/unwind.h"
#include "runtime/base/process_heap.h"
#include "runtime/diagnostics/leak_check.h"
#include "runtime/diagnostics/log_statistics.h"
#include "runtime/diagnostics/malloc_debug.h"
#include "runtime/diagnostics/profiler.h"

namespace safealloc {
namespace {

void SaySkipped(const char* work) {
  Log() << "safealloc: " << work
        << " at exit is skipped: exit was called in a signal handler that interrupted the "
           "allocator\n";
}

bool WritesProfile() { return ProfilerIsRunning() || DumpsProfileAtExit(false); }
bool ListsBlocks() { return options().leak_track || options().backtrace_dump_on_exit; }

// Figures need only the locks.
void WriteOutputs(bool holds_lock) {
  if (holds_lock && ListsBlocks()) {
    SaySkipped("the list of live blocks");
  } else {
    FinishMallocDebug();
  }
  if (holds_lock && ProfileLock().held() && WritesProfile()) {
    SaySkipped("the heap profile");
  } else {
    FinishProfilerAtExit();
  }
  if (options().stats_at_exit) holds_lock ? SaySkipped("the summary") : LogStatistics();
  PrintRepeatCounts();
}

void AtExit(void* /*unused*/) {
  const bool checks_heap = ChecksAtExit(options(), heap.checks());
  const bool holds_lock = CriticalSections::AnyIsOpen() || this_thread.is_forking;
  // A check would judge a call that is half done. The fast formats are sound at every instruction,
  // so `light` is spared the unwinder, whose system calls a sandbox may forbid.
  const bool is_delicate = heap.checks().instrument_blocks || options().leak_check;
  const bool skips_checks = (checks_heap || options().leak_check) &&
                            (holds_lock || (is_delicate && HasInterruptedLibrary()));

  if (checks_heap && skips_checks) SaySkipped("the heap check");
  if (checks_heap && !skips_checks)
    CheckOwnHeap(heap, {.lists = false}, Report, WithoutRoom::kDrain);
  WriteOutputs(holds_lock);
  if (options().leak_check && skips_checks) SaySkipped("the leak check");
  if (!skips_checks) CheckLeaksAtExit();
}

// A handler added during exit runs after every library's destructors, which may still free blocks.
// musl would not run it, but there the first library to be loaded is the last to be destroyed.
[[gnu::destructor(101)]] void WhenExiting() {
  if (!kIsGlibc || abi::__cxa_atexit(AtExit, nullptr, nullptr) != 0) AtExit(nullptr);
}

}  // namespace
}  // namespace safealloc
