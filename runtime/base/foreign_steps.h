// The steps that other allocators' APIs add to start-up and to a fork. The API layer defines them,
// and the linker joins the two: the first allocation comes before any constructor could register
// them.
#pragma once

#include <cstddef>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"

namespace safealloc {

// Turns jemalloc's and gperftools' settings into options, as a ForeignOptions.
size_t TranslateForeignSettings(Options& options, TextWriter& complaints, TextWriter& notes);

// Once the profiler has started as the options say.
void StartForeignProfilers();

// From the library's constructor.
void ClaimForeignFiles();
void HideIdleForeignApis();

void ResetForeignStateInChild();

}  // namespace safealloc
