#include "api/fork.h"

#include "allocator/background_thread.h"
#include "allocator/pause.h"
#include "allocator/upkeep.h"
#include "api/esp/heap_trace.h"
#include "api/profiler.h"
#include "api/startup.h"
#include "debug/call_recorder.h"
#include "debug/report.h"
#include "debug/signal_requests.h"
#include "debug/watchpoints.h"
#include "platform/fork.h"
#include "platform/thread.h"

namespace safealloc {
namespace {

constinit std::atomic<bool> has_fork_handlers = false;

void BeforeFork() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  UnmapBeforeFork();
  LockLibcForFork();
  PauseForFork();
}

void AfterForkInParent() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ResumeAfterFork();
  UnlockLibcInParent();
}

void AfterForkInChild() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.KeepOnly(CurrentThreadCache(), CurrentThreadId());
  RenumberProfilesInChild();
  ResumeAfterFork();
  UnlockLibcInChild();
  ResetUpkeepInChild();
  ResetReportsInChild();
  ResetWatchpointsInChild();
  ResetSignalRequestsInChild();
  ResetCallRecorderInChild();
  ResetHeapTraceInChild();
  RestartBackgroundThreadInChild();
}

}  // namespace

void EnsureForkHandlers() {
  EnsureStarted();
  if (!has_fork_handlers.exchange(true)) {
    AddForkHandlers({BeforeFork, AfterForkInParent, AfterForkInChild});
  }
}

}  // namespace safealloc

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
extern void* __dso_handle;
int __register_atfork(void (*before)(), void (*in_parent)(), void (*in_child)(), void* module);

// For the archive alone. A static program has libc's __register_atfork in place of ours, and this
// keeps the library's handlers first there too.
asm(".hidden pthread_atfork");
[[gnu::weak]] int pthread_atfork(void (*before)(), void (*in_parent)(),
                                 void (*in_child)()) noexcept {
  safealloc::EnsureForkHandlers();
  return __register_atfork(before, in_parent, in_child, __dso_handle);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
