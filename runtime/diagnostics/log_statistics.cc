#include "runtime/diagnostics/log_statistics.h"

#include "allocator/heap/statistics.h"
#include "debug/output/log.h"
#include "inspect/view/summary.h"
#include "runtime/base/process_heap.h"

namespace safealloc {

void LogStatistics() {
  const HeapStats stats = ReadHeapStats(heap);
  Log log;
  WriteSummary(stats, log);
}

}  // namespace safealloc
