// The suppressions of this process. They are only ever added to, so any thread may ask at any time.
// Each source's bad lines are logged, and its other lines kept.
#pragma once

#include <string_view>

#include "debug/suppressions/suppression_match.h"
#include "platform/base/file.h"

namespace safealloc {

// At start-up: those of the option `suppressions`, and of `safealloc check`.
void LoadSuppressionsFromOptions();
// Reads `file`, which was opened from `path`, or logs why it cannot.
void LoadSuppressionFile(const File& file, std::string_view path);
// `text` must last for ever.
void LoadSuppressionText(std::string_view text, std::string_view source);

bool HasSuppressions();
bool IsSuppressed(const ReportFacts& report);

}  // namespace safealloc
