// Says where an address outside the heap lies in this process.
#pragma once

#include <cstdint>

#include "debug/base/text_writer.h"

namespace safealloc {

// Completes "It is ...", or writes nothing when that cannot be told.
void DescribeWhereabouts(TextWriter& out, uintptr_t address);

}  // namespace safealloc
