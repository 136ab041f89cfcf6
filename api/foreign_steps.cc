// Joins each foreign API to the library's start-up and fork.
#include "runtime/base/foreign_steps.h"

#include "api/esp/heap_trace.h"
#include "api/foreign/settings.h"
#include "api/gperftools/environment.h"
#include "api/gperftools/heap_profiler.h"
#include "api/jemalloc/malloc_conf.h"
#include "api/lsan/interface.h"

namespace safealloc {

size_t TranslateForeignSettings(Options& options, TextWriter& complaints, TextWriter& notes) {
  Translation translation(options, complaints, notes);
  jemalloc::TranslateMallocConf(translation);
  gperftools::TranslateEnvironment(translation);
  return translation.bad_count();
}

void StartForeignProfilers() {
  jemalloc::AdoptProfiler();
  gperftools::AdoptProfiler();
}

void ClaimForeignFiles() { gperftools::ClaimProfileNames(); }

void HideIdleForeignApis() { lsan::HideUnlessLeakChecksAreOn(); }

void ResetForeignStateInChild() { ResetHeapTraceInChild(); }

}  // namespace safealloc
