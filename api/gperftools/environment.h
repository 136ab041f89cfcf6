// gperftools' environment variables.
#pragma once

#include <cstdint>
#include <string_view>

#include "api/foreign/settings.h"

namespace safealloc::gperftools {

void TranslateEnvironment(Translation& translation);

// Empty when it is not set.
std::string_view HeapProfileVariable();
// Whether TCMALLOC_SAMPLE_PARAMETER asks for samples.
bool WantsHeapSamples();
// The signal that HEAPPROFILESIGNAL names, or zero.
int DumpSignal();

// A release rate of 1, gperftools' default, is a delay of one second. At 0 pages stay.
uint64_t ReleaseDelayAt(double rate);

}  // namespace safealloc::gperftools
