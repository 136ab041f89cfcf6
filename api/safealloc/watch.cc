#include <cerrno>

#include "debug/watchpoints/watchpoints.h"
#include "runtime/base/started.h"
#include "safealloc/safealloc.h"

namespace {

int ResultOf(int error) {
  if (error == 0) return 0;
  errno = error;
  return -1;
}

}  // namespace

int safealloc_watch(const volatile void* address, size_t length, safealloc_watch_mode mode) {
  if (mode != SAFEALLOC_WATCH_WRITE && mode != SAFEALLOC_WATCH_ACCESS) return ResultOf(EINVAL);
  safealloc::EnsureStarted();
  return ResultOf(safealloc::AddWatchpoint({.address = reinterpret_cast<uintptr_t>(address),
                                            .length = length,
                                            .reads = mode == SAFEALLOC_WATCH_ACCESS,
                                            .writes = true}));
}

int safealloc_unwatch(const volatile void* address) {
  return ResultOf(safealloc::RemoveWatchpoint(reinterpret_cast<uintptr_t>(address)));
}
