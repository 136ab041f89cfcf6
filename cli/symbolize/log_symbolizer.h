// Rewrites a log line by line, so that each frame which has only a module and an offset reads as it
// would have with symbols. It knows text, Android and JSON reports; other lines pass unchanged.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "cli/symbols/symbols.h"

namespace safealloc {

// "PREFIX#NUMBER WORD REST". The prefix is the indentation, and whatever a logger put before it.
struct FrameLine {
  absl::string_view prefix;
  uint64_t number = 0;
  absl::string_view word;
  absl::string_view rest;
};

class LogSymbolizer {
 public:
  explicit LogSymbolizer(Symbols& symbols) : symbols_(symbols) {}

  // One or more lines, each with its line end.
  std::string Rewrite(absl::string_view line);

 private:
  std::optional<std::string> RewriteTextFrame(const FrameLine& line);
  std::optional<std::string> RewriteAndroidFrame(const FrameLine& line);
  std::optional<std::string> RewriteSummary(absl::string_view line);

  Symbols& symbols_;
  std::map<std::string, std::string> build_ids_;  // Of the modules that frames have named.
  uint64_t added_frames_ = 0;                     // Inlined ones, in the current stack.
};

}  // namespace safealloc
