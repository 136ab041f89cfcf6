// The public calls that steer the heap profiler.
#include "runtime/base/started.h"
#include "runtime/diagnostics/profiler.h"
#include "safealloc/safealloc.h"

int safealloc_profile_start(const char* prefix, size_t sample_bytes) {
  return safealloc::StartProfiler(prefix != nullptr ? prefix : "", sample_bytes) ? 0 : -1;
}

void safealloc_profile_stop() { safealloc::StopProfiler(); }

void safealloc_profile_reset() { safealloc::ResetProfiler(); }

int safealloc_profile_is_running() { return safealloc::ProfilerIsRunning() ? 1 : 0; }

int safealloc_profile_dump(const char* path) {
  safealloc::EnsureStarted();
  return (path != nullptr ? safealloc::DumpProfileTo(path) : safealloc::DumpProfile()) ? 0 : -1;
}
