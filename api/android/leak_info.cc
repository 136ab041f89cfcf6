// Bionic's list of the live blocks, by size and stack.
#include "platform/memory/metadata_memory.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/live_heap.h"
#include "safealloc/android.h"

void get_malloc_leak_info(uint8_t** info, size_t* overall_size, size_t* info_size,
                          size_t* total_memory, size_t* backtrace_size) {
  if (!info || !overall_size || !info_size || !total_memory || !backtrace_size) return;
  safealloc::EnsureStarted();
  const safealloc::LeakInfo found = safealloc::GetLeakInfo();
  *info = reinterpret_cast<uint8_t*>(found.entries);
  *overall_size = found.entry_count * found.entry_bytes;
  *info_size = found.entry_bytes;
  *total_memory = found.total_bytes;
  *backtrace_size = found.frames;
}

void free_malloc_leak_info(uint8_t* info) {
  if (info != nullptr) safealloc::UnmapMetadata(info);
}
