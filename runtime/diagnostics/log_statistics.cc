#include "api/log_statistics.h"

#include "allocator/statistics.h"
#include "debug/log.h"
#include "inspect/summary.h"

namespace safealloc {

void LogStatistics() {
  const HeapStats stats = ReadHeapStats();
  Log log;
  WriteSummary(stats, log);
}

}  // namespace safealloc
