// Copies the memory of a running process. It is paused only while its resident data is copied.
#pragma once

#include <sys/types.h>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "cli/inspect/process_image.h"

namespace safealloc {

// `approve` first sees an image of only the modules' data, taken with no pause. If it fails, the
// process is left alone.
absl::StatusOr<ProcessImage> CopyProcess(
    pid_t process, absl::FunctionRef<absl::Status(const ProcessImage&)> approve);

}  // namespace safealloc
