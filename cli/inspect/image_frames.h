// Follows the frames of an image's threads, with the unwind tables in its modules' files.
#pragma once

#include <vector>

#include "cli/inspect/process_image.h"
#include "inspect/leaks/leak_roots.h"

namespace safealloc {

// One chain for each thread. It ends early where a file is missing or may not be opened. One that
// reaches the program's entry point has the last byte of the main stack as its top.
std::vector<FrameChain> FollowFrames(const ProcessImage& image, AddressRange main_stack,
                                     bool opens_files);

}  // namespace safealloc
