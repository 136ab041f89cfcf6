// A heap: the tiers, put together. It is all zeros until StartHeap, so it needs no
// constructor and its untouched parts cost no memory.
//
// Locks nest in this order: registry, sweep, quarantine opening, thread cache, central shard,
// quarantine, fence pool, page heap, metadata.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "allocator/fence_pool/fence_pool.h"
#include "allocator/heap/fast_path_limits.h"
#include "allocator/thread_cache/cache_registry.h"
#include "allocator/thread_cache/sampler.h"
#include "allocator/thread_cache/thread_cache.h"
#include "debug/blocks/checks.h"
#include "debug/blocks/quarantine_shards.h"
#include "platform/threads/thread.h"

namespace safealloc {

// Every process touches the small members, so they lie together between the large tables.
struct Heap {
  CentralTier central;  // First, which saves `free` an addition on its way to the page map.
  alignas(kCacheLineSize) QuarantineShards quarantine;
  FencePool fences;
  FastPathLimits fast_paths{};
  SamplingRates sampling{};
  std::atomic<bool> allocation_stacks_off = false;  // Toggled while the program runs.
  bool has_comprehensive_blocks = false;  // No option changes that level's guards or fills.
  alignas(kCacheLineSize) CacheRegistry registry;

  uint64_t secret(SizeClass size_class) const { return central.layouts[size_class].secret; }
  const Checks& checks() const { return central.source.checks; }
  SpanSource& source() { return central.source; }
  PageHeap& pages() { return central.source.pages; }
  PageMap& map() { return central.source.map; }

  // Calls `visit(name, shard, lock)` for each lock inside the caches', from the outermost in. It
  // lists the same ones each time while the sweep lock and the quarantine's opening lock are held.
  template <typename Visit>
  void ForEachInnerLock(Visit visit) {
    central.ForEachShard(
        [&](uint8_t index, CentralShard& shard) { visit("central", index, shard.lock); });
    size_t index = 0;
    for (Quarantine& shard : quarantine.open_shards()) visit("quarantine", index++, shard.lock());
    visit("fences", 0, fences.lock());
    visit("pages", 0, pages().lock());
    visit("metadata", 0, source().metadata.lock());
  }
};

// The usable bytes that a thread has allocated and released, once the program has asked for them.
struct ThreadCounters {
  uint64_t allocated;
  uint64_t deallocated;
};

struct ThreadState {
  ThreadCache* cache;  // Never null: a thread with none points to one that holds nothing.
  Sampler sampler;
  ThreadCounters counters;
  uint8_t haste;  // Looks at the clock in a row that found no upkeep due.
  uint8_t uncached_calls;
  bool is_forking;
  bool refuses_cache;  // The thread is ending, or is in the middle of getting its cache.
};

[[gnu::visibility("hidden"),
  gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState this_thread;

struct HeapSettings {
  Checks checks;
  size_t thread_cache_total = 0;
  bool bounds_thread_caches = false;
  uint64_t release_delay_ms = 0;
  size_t limit = 0;
  bool huge_pages = true;
};

// Once, before any other use.
void StartHeap(Heap& heap, const HeapSettings& settings);

// The calling thread's cache, or null. MakeThreadCache gives it one once it has shown the need.
ThreadCache* CurrentThreadCache();
enum class Need : uint8_t { kToAllocate, kToFree };
ThreadCache* MakeThreadCache(Heap& heap, Need need);

void SetProfileSampling(Heap& heap, size_t mean_bytes);
void SetFenceSampling(Heap& heap, uint32_t one_in);

}  // namespace safealloc
