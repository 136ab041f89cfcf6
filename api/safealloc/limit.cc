// The public calls that set the heap's limit and read what is left of it.
#include "runtime/observers/heap_limit.h"
#include "safealloc/safealloc.h"

void safealloc_set_heap_limit(size_t bytes) { safealloc::SetHeapLimit(bytes); }

size_t safealloc_heap_limit() { return safealloc::HeapLimit(); }

size_t safealloc_free_size() { return safealloc::ReadHeapBudget().free_bytes; }

size_t safealloc_low_water_mark() { return safealloc::ReadHeapBudget().low_water_bytes; }

void safealloc_start_low_water_monitor() { safealloc::StartLowWaterMonitor(); }

void safealloc_stop_low_water_monitor() { safealloc::StopLowWaterMonitor(); }
