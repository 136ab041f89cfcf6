// gperftools' heap profiler is ours, counting every block, with a prefix.

#include "api/gperftools/heap_profiler.h"

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "api/export.h"
#include "api/gperftools/environment.h"
#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "platform/memory/mapped_vector.h"
#include "platform/process/control_signals.h"
#include "runtime/base/started.h"
#include "runtime/calls/programs_malloc.h"
#include "runtime/diagnostics/profiler.h"
#include "safealloc/compat/gperftools/heap-profiler.h"

namespace safealloc::gperftools {
namespace {

void WriteSuffix(TextWriter& out, uint32_t number, DumpCause /*cause*/) {
  out << '.' << Decimal{number, 4, '0'} << ".heap";
}

constexpr ProfileFiles kFiles = {.with_pid = false, .at_exit = true, .write_suffix = WriteSuffix};

bool VariableChosePrefix() {
  return !options().profile.empty() && options().profile.view() == HeapProfileVariable();
}

bool IsRunning() {
  EnsureStarted();
  return ProfilerIsRunning() && !ProfilePrefix().empty();
}

void DumpOnSignal(int /*signal*/) {
  const int saved_errno = errno;
  if (ProfilerIsRunning() && !ProfilePrefix().empty()) RequestProfileDump();
  errno = saved_errno;
}

void StartCounting(std::string_view prefix) {
  if (IsRunning()) return;
  if (!prefix.empty() && SetProfilePrefix(prefix, &kFiles)) {
    // TCMALLOC_SAMPLE_PARAMETER sets the option too, but not for this profiler.
    const bool has_own_rate = options().given.profile_sample && !WantsHeapSamples();
    ResetProfiler(has_own_rate ? options().profile_sample : 1);
    if (StartProfiler()) return;
  }
  Log() << "safealloc: HeapProfilerStart: the prefix is empty or too long, or memory ran out\n";
}

void StopCounting() {
  if (!IsRunning()) return;
  StopProfiler();
  SetProfilePrefix({});
  if (WantsHeapSamples()) StartProfiler({}, options().profile_sample);
}

// The text is gathered outside the heap, which would otherwise change under it.
char* CopyOfProfile() {
  MappedVector<char> text;
  const TextWriter::Sink gather = [](void* context, std::string_view piece) {
    for (const char character : piece) static_cast<MappedVector<char>*>(context)->Add(character);
    return 0;
  };
  TextWriter out({}, gather, &text);
  if (IsRunning()) WriteProfile(out);
  if (!text.complete()) return nullptr;
  auto* copy = static_cast<char*>(programs_malloc().malloc(text.size() + 1));
  if (copy != nullptr) *std::copy(text.begin(), text.end(), copy) = '\0';
  return copy;
}

}  // namespace

void AdoptProfiler() {
  if (VariableChosePrefix()) SetProfilePrefix(ProfilePrefix(), &kFiles);
  if (DumpSignal() != 0 && !options().profile.empty()) {
    HandleControlSignal(DumpSignal(), DumpOnSignal);
  }
  if (WantsHeapSamples() && options().profile_active) StartProfiler();
}

void ClaimProfileNames() {
  if (VariableChosePrefix()) ClaimOutputName(options().profile.view());
}

}  // namespace safealloc::gperftools

extern "C" {

SAFEALLOC_FOREIGN_EXPORT void HeapProfilerStart(const char* prefix) {
  safealloc::gperftools::StartCounting(prefix != nullptr ? prefix : "");
}

SAFEALLOC_FOREIGN_EXPORT void HeapProfilerStop() { safealloc::gperftools::StopCounting(); }

SAFEALLOC_FOREIGN_EXPORT int IsHeapProfilerRunning() { return safealloc::gperftools::IsRunning(); }

SAFEALLOC_FOREIGN_EXPORT void HeapProfilerDump(const char* /*reason*/) {
  if (safealloc::gperftools::IsRunning()) safealloc::DumpProfile();
}

SAFEALLOC_FOREIGN_EXPORT char* GetHeapProfile() { return safealloc::gperftools::CopyOfProfile(); }

}  // extern "C"
