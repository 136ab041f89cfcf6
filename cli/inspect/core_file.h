// Reads ELF core files, the kernel's and gdb's. A cut or damaged one gives what is still there,
// with the cause among the image's gaps. Time and memory are in proportion to the file.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "cli/inspect/process_image.h"

namespace safealloc {

// The image points into `file`, which must be aligned as malloc would.
absl::StatusOr<ProcessImage> ParseCore(Bytes file);

absl::StatusOr<ProcessImage> OpenCore(const std::string& path);

}  // namespace safealloc
