#include "runtime/diagnostics/malloc_debug.h"

#include "debug/options/options.h"
#include "debug/output/signal_requests.h"
#include "debug/recorders/call_recorder.h"
#include "runtime/base/process_heap.h"
#include "runtime/diagnostics/live_heap.h"
#include "runtime/observers/record_allocs.h"

namespace safealloc {
namespace {

void ToggleStacks() { heap.allocation_stacks_off = !heap.allocation_stacks_off; }

bool StacksStartOn() {
  return options().given.backtrace ? options().backtrace != 0
                                   : options().level >= Level::kComprehensive;
}

// A level alone installs no handler.
bool WantsDumpSignal() {
  return options().backtrace != 0 || options().backtrace_enable_on_signal != 0 ||
         options().given.backtrace_dump_prefix;
}

}  // namespace

void StartMallocDebug() {
  if (options().backtrace_enable_on_signal != 0) {
    heap.allocation_stacks_off = !StacksStartOn();
    AcceptSignalRequest({.signal = RequestSignal::kToggleStacks,
                         .purpose = "enable backtracing, or disable it",
                         .work = ToggleStacks,
                         .runs_in_handler = true});
  }
  if (WantsDumpSignal()) {
    AcceptSignalRequest({.signal = RequestSignal::kDumpHeap,
                         .purpose = "dump the backtrace",
                         .work = [] { DumpLiveHeap(".txt"); }});
  }
  if (options().record_allocs != 0) StartRecordingCalls();
}

void FinishMallocDebug() {
  if (options().leak_track) ListLiveHeap();
  if (options().record_allocs != 0 && options().record_allocs_on_exit) WriteCallRecordsAtExit();
  if (options().backtrace_dump_on_exit) DumpLiveHeap(".exit.txt");
}

}  // namespace safealloc
