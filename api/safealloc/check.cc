// The public calls that check the heap's integrity.
#include "platform/base/align.h"
#include "runtime/diagnostics/heap_checks.h"
#include "safealloc/safealloc.h"

size_t safealloc_check_heap(void) {
  return safealloc::CheckHeapFrom(__builtin_return_address(0), {});
}

size_t safealloc_check_address(const void* address) {
  if (address == nullptr) return 0;
  return safealloc::CheckHeapFrom(__builtin_return_address(0), {safealloc::AddressOf(address)});
}
