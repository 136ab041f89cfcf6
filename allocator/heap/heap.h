// A heap: the tiers, put together. It is all zeros until StartHeap, so it needs no
// constructor and its untouched parts cost no memory.
//
// Locks nest in this order: registry, thread cache, central list, quarantine, fence pool, page
// heap, metadata.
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
#include "debug/blocks/quarantine.h"
#include "platform/threads/thread.h"

namespace safealloc {

struct Heap {
  FastPathLimits fast_paths{};
  // The fast class for each slot size, in units of kMinAlignment.
  std::array<uint8_t, kMaxSlotSize / kMinAlignment + 1> class_by_size{};
  SamplingRates sampling{};
  std::atomic<bool> allocation_stacks_off = false;  // Toggled while the program runs.
  bool has_comprehensive_blocks = false;  // No option changes that level's guards or fills.
  alignas(kCacheLineSize) Quarantine quarantine;
  alignas(kCacheLineSize) CacheRegistry registry;
  CentralTier central;
  FencePool fences;

  SizeClass FastClassHolding(size_t bytes) const {
    return class_by_size[(bytes + kMinAlignment - 1) / kMinAlignment];
  }
  uint64_t secret(SizeClass size_class) const { return central.layouts[size_class].secret; }
  const Checks& checks() const { return central.source.checks; }
  SpanSource& source() { return central.source; }
  PageHeap& pages() { return central.source.pages; }
  PageMap& map() { return central.source.map; }
};

struct ThreadState {
  ThreadCache* cache;  // Never null: a thread with none points to one that holds nothing.
  Sampler sampler;
  uint8_t uncached_calls;
  bool is_forking;
  bool refuses_cache;  // The thread is ending, or is in the middle of getting its cache.
};

[[gnu::visibility("hidden"),
  gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState this_thread;

struct HeapSettings {
  Checks checks;
  size_t thread_cache_total = 0;
  uint64_t release_delay_ms = 0;
  size_t limit = 0;
  bool huge_pages = true;
};

// Once, before any other use.
void StartHeap(Heap& heap, const HeapSettings& settings);

// The calling thread's cache, or null. MakeThreadCache gives it one once it has shown the need.
ThreadCache* CurrentThreadCache();
ThreadCache* MakeThreadCache(Heap& heap);

void SetProfileSampling(Heap& heap, size_t mean_bytes);
void SetFenceSampling(Heap& heap, uint32_t one_in);

}  // namespace safealloc
