#include "allocator/heap/heap.h"

#include <utility>

#include "allocator/heap/upkeep.h"
#include "debug/stacks/stack_store.h"
#include "platform/memory/metadata_memory.h"
#include "platform/memory/protection.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

// libc frees a few blocks after a thread's exit handlers have run, and a thread that has made no
// call before should not get a cache for those.
constexpr uint8_t kCallsBeforeCache = 8;

constinit SystemMemory system_memory;
constinit ThreadCache no_cache;
constinit ThreadExitWatch exit_watch;
constinit CacheRegistry* watched_registry = nullptr;

void DestroyThreadCache() {
  this_thread.refuses_cache = true;
  ThreadCache* cache = std::exchange(this_thread.cache, &no_cache);
  if (cache == &no_cache) return;
  PendingErrors errors({});
  watched_registry->Retire(cache, errors);
}

// A quarantine makes nearly every heap large, and its pages are all written.
size_t HugePagesFrom(const HeapSettings& settings) {
  if (!settings.huge_pages) return PageHeap::kNoHugePages;
  return settings.checks.level >= Level::kComprehensive ? 2 * kHugePageSize : kLargeHeap;
}

void ApplySamplingRates(Heap& heap) {
  heap.fast_paths.Set(SlowPathReason::kSampling,
                      heap.sampling.profile_bytes != 0 || heap.sampling.fence_allocations != 0);
  this_thread.sampler.Expire();
}

}  // namespace

SAFEALLOC_THREAD_LOCAL ThreadState this_thread = {.cache = &no_cache};

void StartHeap(Heap& heap, const HeapSettings& settings) {
  const Checks& checks = settings.checks;
  const bool canaries = checks.level != Level::kBasic;
  const BlockFormat format = canaries ? BlockFormat::kCanary : BlockFormat::kPlain;

  heap.source().checks = checks;
  heap.has_comprehensive_blocks = TreatBytesAlike(checks, kComprehensiveChecks);
  heap.central.Start(format, ProcessSecret());
  heap.registry.budget.total = settings.thread_cache_total;
  heap.registry.budget.is_bound = settings.bounds_thread_caches;
  heap.pages().Start(heap.map(), system_memory, HugePagesFrom(settings));
  AllowHugeMetadata(settings.huge_pages && checks.level >= Level::kComprehensive);
  heap.pages().SetLimit(settings.limit);
  heap.quarantine.SetBounds(checks.quarantine_bytes, checks.quarantine_blocks);
  if (checks.instrument_blocks) ExpectStacksOfEveryBlock();
  heap.fences.Start(heap.source());
  if (checks.fence.only_mprotect) AvoidGuardMarkers();
  heap.sampling.fence_allocations = checks.fence.sample_one_in;
  ApplySamplingRates(heap);
  SetReleaseDelay(heap, settings.release_delay_ms);
  watched_registry = &heap.registry;
  exit_watch.Start(DestroyThreadCache);
  heap.fast_paths.Set(SlowPathReason::kChecks, checks.instrument_blocks || checks.dealloc_mismatch);
  heap.fast_paths.Start(format, checks.instrument_blocks && !checks.fence.every_block);
}

ThreadCache* CurrentThreadCache() {
  return this_thread.cache == &no_cache ? nullptr : this_thread.cache;
}

ThreadCache* MakeThreadCache(Heap& heap, Need need) {
  if (this_thread.cache != &no_cache) return this_thread.cache;
  if (this_thread.refuses_cache) return nullptr;
  if (this_thread.uncached_calls == 0) {
    this_thread.refuses_cache = true;  // Watching may allocate.
    this_thread.refuses_cache = !exit_watch.WatchThisThread();
  }
  // The only thread does not wait: without a cache, a short program's freed block would leave with
  // its span, and a write to it would go unseen.
  const bool waits = (need == Need::kToFree && MayBeLaterThread()) || this_thread.refuses_cache;
  if (waits && ++this_thread.uncached_calls < kCallsBeforeCache) return nullptr;
  this_thread.uncached_calls = 0;
  ThreadCache* cache = heap.registry.Create(heap.central, CurrentThreadId(), &this_thread);
  if (cache != nullptr) this_thread.cache = cache;
  return cache;
}

void SetFenceSampling(Heap& heap, uint32_t one_in) {
  heap.sampling.fence_allocations = one_in;
  ApplySamplingRates(heap);
}

void SetProfileSampling(Heap& heap, size_t mean_bytes) {
  heap.sampling.profile_bytes = mean_bytes;
  ApplySamplingRates(heap);
}

}  // namespace safealloc
