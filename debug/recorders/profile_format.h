// A heap profile in gperftools' text format, which pprof, google-pprof and jeprof read.
#pragma once

#include <cstddef>

#include "absl/types/span.h"
#include "debug/base/text_writer.h"
#include "debug/recorders/profile_counts.h"

namespace safealloc {

// The rows are raw samples, which the reader scales. The text ends with the heading of the
// mappings, and the lines of /proc/PID/maps must follow it.
void WriteProfileText(TextWriter& out, absl::Span<const ProfileRow> rows, size_t sample_bytes);

}  // namespace safealloc
