// What the library does when the process exits.
#include <cxxabi.h>

#include "allocator/heap.h"
#include "api/android/malloc_debug.h"
#include "api/leak_check.h"
#include "api/log_statistics.h"
#include "api/profiler.h"
#include "debug/options.h"
#include "debug/report.h"
#include "inspect/own_heap_check.h"

namespace safealloc {
namespace {

void AtExit(void* /*unused*/) {
  if (heap.checks().track_blocks) CheckOwnHeap({.lists = false}, Report, WithoutRoom::kDrain);
  FinishMallocDebug();
  FinishProfilerAtExit();
  if (options().stats_at_exit) LogStatistics();
  PrintRepeatCounts();
  CheckLeaksAtExit();
}

// A handler added during exit runs after every library's destructors, which may still free blocks.
[[gnu::destructor]] void WhenExiting() {
  if (abi::__cxa_atexit(AtExit, nullptr, nullptr) != 0) AtExit(nullptr);
}

}  // namespace
}  // namespace safealloc
