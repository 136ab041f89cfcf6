#include "runtime/diagnostics/profiler.h"

#include <algorithm>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/output/signal_requests.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"

namespace safealloc {
namespace {

// As for the option. The sampler's gaps must not overflow.
constexpr size_t kMaxSampleBytes = 1024 * kGiB;

bool Prepare(std::string_view prefix, size_t sample_bytes) {
  if (sample_bytes > kMaxSampleBytes) return false;
  if (!prefix.empty() && !SetProfilePrefix(prefix)) return false;
  if (sample_bytes == 0) sample_bytes = ProfilerSampleBytes();
  return sample_bytes == ProfileSampleBytes() || ResetProfile(sample_bytes);
}

// Runs in a signal handler.
void Toggle() {
  if (!ProfilerIsRunning()) return SetProfileSampling(heap, ProfileSampleBytes());
  StopProfiler();
  RequestProfileDump();
}

}  // namespace

bool StartProfiler(std::string_view prefix, size_t sample_bytes) {
  EnsureStarted();
  if (!Prepare(prefix, sample_bytes)) return false;
  SetProfileSampling(heap, ProfileSampleBytes());
  return true;
}

void StopProfiler() {
  if (!ProfilerIsRunning()) return;
  SetProfileSampling(heap, 0);
  DumpProfilePeak();
}

void ResetProfiler(size_t sample_bytes) {
  EnsureStarted();
  ResetProfile(sample_bytes != 0 ? std::min(sample_bytes, kMaxSampleBytes) : ProfilerSampleBytes());
  if (ProfilerIsRunning()) SetProfileSampling(heap, ProfileSampleBytes());
}

bool ProfilerIsRunning() { return heap.sampling.profile_bytes != 0; }

size_t ProfilerSampleBytes() {
  return ProfileSampleBytes() != 0 ? ProfileSampleBytes() : options().profile_sample;
}

void StartProfilerFromOptions() {
  if (options().profile.empty()) return;
  if (!Prepare(options().profile.view(), 0)) {
    Log() << "safealloc: cannot start the heap profiler: out of memory\n";
    return;
  }
  AcceptSignalRequest({.signal = RequestSignal::kDumpHeap,
                       .purpose = "write a heap profile",
                       .work = RequestProfileDump,
                       .runs_in_handler = true});
  if (options().profile_active) return SetProfileSampling(heap, ProfileSampleBytes());
  AcceptSignalRequest({.signal = RequestSignal::kToggleStacks,
                       .purpose = "start or stop the heap profiler",
                       .work = Toggle,
                       .runs_in_handler = true});
}

void FinishProfilerAtExit() {
  if (ProfilerIsRunning()) DumpProfilePeak();
  if (DumpsProfileAtExit(ProfilerIsRunning())) DumpProfile(DumpCause::kExit);
}

}  // namespace safealloc
