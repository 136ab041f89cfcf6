// The steps of start-up that serve jemalloc's and gperftools' settings, in their order.
#pragma once

#include "api/foreign/settings.h"
#include "api/gperftools/environment.h"
#include "api/gperftools/heap_profiler.h"
#include "api/jemalloc/malloc_conf.h"

namespace safealloc {

inline size_t TranslateForeignSettings(Options& options, TextWriter& complaints,
                                       TextWriter& notes) {
  Translation translation(options, complaints, notes);
  jemalloc::TranslateMallocConf(translation);
  gperftools::TranslateEnvironment(translation);
  return translation.bad_count();
}

// Once the profiler has started as the options say.
inline void StartForeignProfilers() {
  jemalloc::AdoptProfiler();
  gperftools::AdoptProfiler();
}

// From the library's constructor.
inline void ClaimForeignFiles() { gperftools::ClaimProfileNames(); }

}  // namespace safealloc
