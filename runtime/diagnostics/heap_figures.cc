#include "runtime/diagnostics/heap_figures.h"

#include "allocator/heap/statistics.h"
#include "runtime/base/process_heap.h"

namespace safealloc {

void ReadCacheSummaries(MappedVector<CacheSummary>& caches) {
  const LockGuard registry_guard(heap.registry.lock());
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t thread_id) {
    if (thread_id == 0) return;
    Amount held;
    cache.ForEachHeld(
        [&](SizeClass size_class, size_t count) { held.Add(count, SlotSize(size_class)); });
    caches.Add({thread_id, held.blocks, held.bytes});
  });
}

void WriteHeapFigures(TextWriter& out) {
  const HeapStats stats = ReadHeapStats(heap);
  MappedVector<CacheSummary> caches;
  ReadCacheSummaries(caches);
  WriteStatistics(stats, {caches.data(), caches.size()}, out);
}

void WriteHeapFiguresAsJson(TextWriter& out) {
  const HeapStats stats = ReadHeapStats(heap);
  MappedVector<CacheSummary> caches;
  ReadCacheSummaries(caches);
  WriteStatisticsJson(stats, {caches.data(), caches.size()}, out);
  out << '\n';
}

}  // namespace safealloc
