// The public calls that look for leaks.
#include "allocator/blocks/exempt_blocks.h"
#include "platform/base/align.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/leak_check.h"
#include "safealloc/safealloc.h"

static_assert(safealloc::kLeakCheckFailed == SAFEALLOC_LEAK_CHECK_FAILED);

size_t safealloc_check_leaks() {
  safealloc::EnsureStarted();
  return safealloc::CheckLeaksFrom(__builtin_return_address(0));
}

int safealloc_ignore_leak(const void* address) {
  safealloc::EnsureStarted();
  return safealloc::ExemptBlockAt(safealloc::AddressOf(address)) ? 0 : -1;
}
