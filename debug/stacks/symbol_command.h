// Finds the `safealloc` command that belongs to this library.
#pragma once

#include "absl/types/span.h"

namespace safealloc {

// Stores its terminated path in `path`. The option `symbolizer` decides if it is set. Otherwise the
// command is in the bin directory of the library's installation; for a program that is linked with
// the static library, beside that program or on PATH.
bool FindSymbolCommand(absl::Span<char> path);

// Complains, as of a bad option, unless the command that `symbolizer` names can be run.
void CheckNamedSymbolCommand();

}  // namespace safealloc
