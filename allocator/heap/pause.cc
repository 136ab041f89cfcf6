#include "allocator/heap/pause.h"

#include "debug/recorders/heap_profile.h"

namespace safealloc {
namespace {

// All but the registry's, from the outermost in. The first two keep the list of the others fixed.
void LockAll(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.central.sweep_lock().AcquireUncounted();
  heap.quarantine.opening_lock().AcquireUncounted();
  heap.registry.ForEach([](ThreadCache& cache, uint32_t)
                            ABSL_NO_THREAD_SAFETY_ANALYSIS { cache.lock().AcquireUncounted(); });
  heap.ForEachInnerLock([](const char*, size_t, Lock& lock)
                            ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.AcquireUncounted(); });
}

void UnlockAll(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.ForEachInnerLock([](const char*, size_t, Lock& lock)
                            ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.ReleaseUncounted(); });
  heap.registry.ForEach([](ThreadCache& cache, uint32_t)
                            ABSL_NO_THREAD_SAFETY_ANALYSIS { cache.lock().ReleaseUncounted(); });
  heap.quarantine.opening_lock().ReleaseUncounted();
  heap.central.sweep_lock().ReleaseUncounted();
}

// One critical section stands for all the locks, since a forked child drops some of them.
void Pause(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.lock().Acquire();
  heap.fast_paths.Set(SlowPathReason::kPause, true);
  LockAll(heap);
}

void Resume(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.fast_paths.Set(SlowPathReason::kPause, false);
  UnlockAll(heap);
  heap.registry.lock().Release();
}

}  // namespace

HeapPause::HeapPause(Heap& heap) : heap_(heap) { Pause(heap); }

HeapPause::~HeapPause() { Resume(heap_); }

// A lone thread has nobody to wait for, and may be forking in a signal handler with a lock held.
void PauseForFork(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!MayHaveThreads()) return;
  Pause(heap);
  ProfileLock().AcquireUncounted();
  this_thread.is_forking = true;
  CriticalSections::Leave();  // A fork handler may allocate: see OutsidePause.
}

void ResumeAfterFork(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!this_thread.is_forking) return;
  CriticalSections::Enter();
  this_thread.is_forking = false;
  ProfileLock().ReleaseUncounted();
  Resume(heap);
}

bool OutsidePause::WaitOrLift(Heap& heap) {
  if (this_thread.is_forking) {
    ResumeAfterFork(heap);
    return true;
  }
  const LockGuard guard(heap.registry.lock());
  return false;
}

}  // namespace safealloc
