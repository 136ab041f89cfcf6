#include "allocator/heap/free_slot_search.h"

namespace safealloc {

bool IsListedAsFree(uintptr_t slot, SizeClass size_class, CentralTier& central,
                    CacheRegistry& registry) {
  const LockGuard keeps_caches(registry.lock());
  const LockGuard keeps_shards(central.sweep_lock());
  central.WatchFor(size_class, slot);
  bool in_cache = false;
  registry.ForEach(
      [&](ThreadCache& cache, uint32_t) { in_cache = in_cache || cache.Holds(size_class, slot); });
  return central.EndWatch() || in_cache;
}

}  // namespace safealloc
