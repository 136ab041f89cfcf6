// The figures of this process's heap and of each thread's cache. Call these with no lock held, once
// the library has started.
#pragma once

#include "debug/base/text_writer.h"
#include "inspect/view/summary.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

void ReadCacheSummaries(MappedVector<CacheSummary>& caches);

void WriteHeapFigures(TextWriter& out);
// One line.
void WriteHeapFiguresAsJson(TextWriter& out);

}  // namespace safealloc
