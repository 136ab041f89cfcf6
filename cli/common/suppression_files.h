// The suppression files that a subcommand was given, read as the library reads them.
#pragma once

#include <list>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "debug/suppressions/suppression_match.h"

namespace safealloc {

class SuppressionFiles {
 public:
  SuppressionFiles() = default;
  SuppressionFiles(const SuppressionFiles&) = delete;
  SuppressionFiles& operator=(const SuppressionFiles&) = delete;

  // Names each bad line on standard error, and keeps the others. Fails for a file that cannot be
  // read, or that has only bad lines.
  absl::Status Add(const std::string& path);

  Suppressions entries() const { return entries_; }

  // The entries as one file.
  std::string Joined() const;

 private:
  std::list<std::string> texts_;
  std::vector<Suppression> entries_;  // Views into the texts.
};

// A suppression file's text, in UTF-8.
absl::Status ReadSuppressionText(const std::string& path, std::string& text);

}  // namespace safealloc
