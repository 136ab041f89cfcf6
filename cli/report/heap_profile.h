// Reads a heap profile in gperftools' text format, which is also the one that the library writes:
//
//   heap profile: 3: 3072 [5: 5120] @ heap_v2/524288
//   3: 3072 [5: 5120] @ 0x401136 0x401210
//   MAPPED_LIBRARIES:
//   (a copy of /proc/PID/maps)
#pragma once

#include "absl/strings/string_view.h"
#include "cli/common/line_reader.h"
#include "cli/report/snapshot.h"

namespace safealloc {

bool StartsHeapProfile(absl::string_view line);

// Samples are scaled to estimates of the whole heap. Damage is noted in `lines`, and skipped.
Snapshot ReadHeapProfile(LineReader& lines);

}  // namespace safealloc
