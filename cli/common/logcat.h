// The prefixes that Android's logcat and Android Studio put before each line of a log.
#pragma once

#include "absl/strings/string_view.h"

namespace safealloc {

// The message of a log line, or all of `line` if it has no such prefix. `line` starts with no
// blank.
//   04-10 12:00:45.621  7412  7412 E malloc_debug: message           (threadtime; also year, epoch)
//   04-10 12:00:45.621 E/malloc_debug( 7412): message                (time)
//   E/malloc_debug( 7412): message                                   (brief, tag)
//   2024-04-10 12:00:45.621 7412-7412 malloc_debug com.app E  message  (Android Studio)
absl::string_view StripLogcatPrefix(absl::string_view line);

}  // namespace safealloc
