// LeakSanitizer's suppression files: a `leak:PATTERN` on each line. Nothing here allocates.
#pragma once

#include <cstddef>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"

namespace safealloc {

// The most UTF-8 that a file of this size can turn into.
constexpr size_t DecodedSizeOf(size_t file_size) { return file_size + file_size / 2; }

// Gives `file` as UTF-8, from UTF-8 or UTF-16, with or without a byte-order mark. The result lies
// in `file`, or in `buffer`, which has room for DecodedSizeOf(file.size()).
std::string_view DecodeText(std::string_view file, absl::Span<char> buffer);

struct SuppressionLine {
  size_t number = 0;
  std::string_view text;     // Without its comment and the blanks around it.
  std::string_view pattern;  // Empty when there is a problem.
  std::string_view problem;  // Completes "the line ...".
};

// Visits each line that holds more than blanks and a comment.
void ParseSuppressions(std::string_view text,
                       absl::FunctionRef<void(const SuppressionLine&)> visit);

// A pattern matches any part of a name. `*` stands for any text, a leading `^` for the name's start
// and a trailing `$` for its end. Nothing matches an empty name.
bool PatternMatches(std::string_view pattern, std::string_view name);

}  // namespace safealloc
