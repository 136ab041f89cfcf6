// Steers the sampling heap profiler, at any level. Nothing here allocates or changes errno.
//
// The options are profile (the prefix), profile_sample, profile_active, profile_interval (bytes
// allocated), profile_growth (bytes that the peak has risen), profile_period and profile_peak.
#pragma once

#include <cstddef>
#include <string_view>

#include "debug/text_writer.h"

namespace safealloc {

// Starts or resumes sampling. An empty `prefix` and a zero `sample_bytes` keep what is set. Another
// rate forgets the samples so far. Files are written unasked only when there is a prefix. False,
// with nothing changed, when the prefix is too long or there is no memory.
bool StartProfiler(std::string_view prefix = {}, size_t sample_bytes = 0);
// Takes no more samples and, from then on, writes nothing at exit. The profile can still be
// dumped, and frees still leave it.
void StopProfiler();
// Forgets the samples so far, without starting or stopping. Zero keeps the rate.
void ResetProfiler(size_t sample_bytes = 0);

bool ProfilerIsRunning();
size_t ProfilerSampleBytes();
std::string_view ProfilerPrefix();  // Terminated; empty when there is none.

// Writes PREFIX.PID.N.heap with the next N, or the named file. A failure is logged.
bool DumpProfile();
bool DumpProfileTo(std::string_view path);
// `out` may allocate.
void WriteProfile(TextWriter& out);

void StartProfilerFromOptions();
void FinishProfilerAtExit();

}  // namespace safealloc
