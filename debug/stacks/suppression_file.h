// The patterns of the file that the option `suppressions` names.
#pragma once

#include <cstdint>

#include "absl/types/span.h"

namespace safealloc {

// Once, at start-up. It logs each bad line, and keeps the others.
void LoadSuppressions(const char* path);

bool HasSuppressions();

// Whether a pattern matches the function, the source file or the module of any frame.
bool IsSuppressed(absl::Span<const uintptr_t> stack);

}  // namespace safealloc
