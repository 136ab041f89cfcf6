#include "allocator/pause.h"

namespace safealloc {
namespace {

// All but the registry's, from the outermost in.
template <typename Visit>
void ForEachInnerLock(Visit visit) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t) { visit(cache.lock()); });
  for (CentralFreeList& list : heap.central.lists) visit(list.lock());
  visit(heap.quarantine.lock());
  visit(heap.pages().lock());
  visit(heap.source().metadata.lock());
}

void LockInner() {
  ForEachInnerLock([](Lock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.Acquire(); });
}

}  // namespace

void LockHeap() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.lock().Acquire();
  LockInner();
}

void UnlockHeap() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ForEachInnerLock([](Lock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS { lock.Release(); });
  heap.registry.lock().Release();
}

HeapPause::HeapPause() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  heap.registry.lock().Acquire();
  heap.gates.Set(Detour::kPause, true);
  LockInner();
}

HeapPause::~HeapPause() {
  heap.gates.Set(Detour::kPause, false);
  UnlockHeap();
}

}  // namespace safealloc
