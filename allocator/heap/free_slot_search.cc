#include "allocator/heap/free_slot_search.h"

namespace safealloc {

bool IsListedAsFree(uintptr_t slot, CentralFreeList& central, CacheRegistry& registry) {
  const LockGuard one_search_at_a_time(registry.lock());
  central.WatchFor(slot);
  bool in_cache = false;
  registry.ForEach([&](ThreadCache& cache, uint32_t) {
    in_cache = in_cache || cache.Holds(central.layout().size_class, slot);
  });
  return central.EndWatch() || in_cache;
}

}  // namespace safealloc
