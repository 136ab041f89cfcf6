// The heap's limit, and how much of it is left. Call these with no lock held.
#pragma once

#include <cstddef>

namespace safealloc {

// A block counts as its whole slot, guards and rounding included.
struct HeapBudget {
  size_t limit = 0;     // Zero for none.
  size_t capacity = 0;  // The limit, or with none the machine's memory.
  size_t used_bytes = 0;
  size_t free_bytes = 0;  // What `used_bytes` leaves of `capacity`.
  // The least that `free_bytes` has been, since the monitor started if one runs. It is exact to
  // the block under a monitor or a limit of up to 32 MiB; otherwise it follows whole spans, and
  // errs low.
  size_t low_water_bytes = 0;
};

HeapBudget ReadHeapBudget();

// Zero removes the limit. One below what is in use frees nothing: the heap just stops growing.
// A new limit of up to 32 MiB restarts the low-water mark.
void SetHeapLimit(size_t bytes);
size_t HeapLimit();
void StartHeapLimitFromOptions();

// Between these, the low-water mark is that of the interval. Afterwards it covers the process's
// life again. Starting twice restarts the interval; stopping returns whether one ran.
void StartLowWaterMonitor();
bool StopLowWaterMonitor();

}  // namespace safealloc
