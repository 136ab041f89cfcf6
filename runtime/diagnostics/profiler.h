// Starts and stops the sampling heap profiler, at any level; debug/recorders/heap_profile.h has the
// functions that write the profile. Nothing here allocates or changes errno.
#pragma once

#include <cstddef>
#include <string_view>

#include "debug/recorders/heap_profile.h"  // IWYU pragma: export

namespace safealloc {

// Starts or resumes sampling. An empty `prefix` and a zero `sample_bytes` keep what is set. Another
// rate forgets the samples so far. Files are written unasked only when there is a prefix. False,
// with nothing changed, when the prefix is too long, the rate is above 1 TiB, or there is no
// memory.
bool StartProfiler(std::string_view prefix = {}, size_t sample_bytes = 0);
// Takes no more samples and, from then on, writes nothing at exit. The profile can still be
// dumped, and frees still leave it.
void StopProfiler();
// Forgets the samples so far, without starting or stopping. Zero keeps the rate.
void ResetProfiler(size_t sample_bytes = 0);

bool ProfilerIsRunning();
size_t ProfilerSampleBytes();
// Terminated; empty when there is none.
inline std::string_view ProfilerPrefix() { return ProfilePrefix(); }

void StartProfilerFromOptions();
void FinishProfilerAtExit();

}  // namespace safealloc
