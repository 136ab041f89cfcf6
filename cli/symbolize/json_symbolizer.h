// Fills in the frames of one JSON report.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "cli/symbols/symbols.h"

namespace safealloc {

// Nothing when `text` is not a JSON object, or has no frame that gains anything.
std::optional<std::string> SymbolizeJsonReport(absl::string_view text, Symbols& symbols);

}  // namespace safealloc
