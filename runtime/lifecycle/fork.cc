#include "api/fork.h"

#include "allocator/background_thread.h"
#include "allocator/pause.h"
#include "allocator/upkeep.h"
#include "api/foreign/startup.h"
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
