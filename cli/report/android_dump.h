// Reads an Android native heap dump, v1.0 to v1.2:
//
//   Android Native Heap Dump v1.2
//   Allocation records: 1
//   Backtrace size: 16
//   z 0  sz      400  num    3  bt 401136 401210
//     bt_info {"/bin/app" 1136 "grow" 16} {"/bin/app" 1210 "main" 30}
//   MAPS
//   (a copy of /proc/PID/maps)
//   END
#pragma once

#include "absl/strings/string_view.h"
#include "cli/common/line_reader.h"
#include "cli/report/snapshot.h"

namespace safealloc {

bool StartsAndroidDump(absl::string_view line);

// Damage is noted in `lines`, and skipped.
Snapshot ReadAndroidDump(LineReader& lines);

}  // namespace safealloc
