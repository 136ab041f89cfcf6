// The heap's figures as text and as JSON, whether counted in this process or read from another.
#pragma once

#include "absl/types/span.h"
#include "allocator/heap/statistics.h"
#include "debug/base/text_writer.h"
#include "inspect/view/heap_block.h"

namespace safealloc {

// The share of the pages in use, from 0 to 1, that no allocated or quarantined block occupies.
double Fragmentation(const HeapStats& stats);

// The longest run of free pages, or else the largest free slot.
size_t LargestFreeBlock(const HeapStats& stats);

// The main figures, a line each.
void WriteSummary(const HeapStats& stats, TextWriter& out);
// The summary, and tables by size class and by thread.
void WriteStatistics(const HeapStats& stats, absl::Span<const CacheSummary> caches,
                     TextWriter& out);
// The same as one object, with no line end.
void WriteStatisticsJson(const HeapStats& stats, absl::Span<const CacheSummary> caches,
                         TextWriter& out);

// One line, with its end: the address, the size, the place, and what else is known.
void WriteBlockLine(const HeapBlock& block, TextWriter& out);

}  // namespace safealloc
