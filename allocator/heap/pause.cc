#include "allocator/heap/pause.h"

#include "debug/recorders/heap_profile.h"

namespace safealloc {
namespace {

// All but the registry's, from the outermost in.
template <typename Visit>
void ForEachInnerLock(Heap& heap, Visit visit) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t) { visit(cache.lock()); });
  for (CentralFreeList& list : heap.central.lists) visit(list.lock());
  visit(heap.quarantine.lock());
  visit(heap.fences.lock());
  visit(heap.pages().lock());
  visit(heap.source().metadata.lock());
}

// One critical section stands for all the locks, since a forked child drops some of them.
void Pause(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.lock().Acquire();
  heap.fast_paths.Set(SlowPathReason::kPause, true);
  ForEachInnerLock(heap,
                   [](Lock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.AcquireUncounted(); });
}

void Resume(Heap& heap) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.fast_paths.Set(SlowPathReason::kPause, false);
  ForEachInnerLock(heap,
                   [](Lock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.ReleaseUncounted(); });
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
