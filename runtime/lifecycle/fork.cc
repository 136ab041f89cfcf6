#include "runtime/lifecycle/fork.h"

#include "allocator/heap/pause.h"
#include "allocator/heap/upkeep.h"
#include "debug/output/signal_requests.h"
#include "debug/recorders/call_recorder.h"
#include "debug/report/report.h"
#include "debug/watchpoints/watchpoints.h"
#include "platform/threads/fork.h"
#include "platform/threads/thread.h"
#include "runtime/base/background_thread.h"
#include "runtime/base/foreign_steps.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"
#include "runtime/control/mailbox.h"
#include "runtime/diagnostics/profiler.h"

namespace safealloc {
namespace {

constinit std::atomic<bool> has_fork_handlers = false;

void BeforeFork() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  UnmapBeforeFork(heap);
  LockLibcForFork();
  PauseForFork(heap);
}

void AfterForkInParent() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ResumeAfterFork(heap);
  UnlockLibcInParent();
}

void AfterForkInChild() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.KeepOnly(CurrentThreadCache(), CurrentThreadId());
  RenumberProfilesInChild();
  ResumeAfterFork(heap);
  UnlockLibcInChild();
  ResetUpkeepInChild(heap);
  ResetReportsInChild();
  ResetWatchpointsInChild();
  ResetSignalRequestsInChild();
  ResetMailboxInChild();
  ResetCallRecorderInChild();
  ResetForeignStateInChild();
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
