// The lines of a suppression file, however it was saved. Nothing here allocates.
#pragma once

#include <cstddef>
#include <string_view>

#include "absl/types/span.h"

namespace safealloc {

// The most UTF-8 that a file of this size can turn into.
constexpr size_t DecodedSizeOf(size_t file_size) { return file_size + file_size / 2; }

// Gives `file` as UTF-8, from UTF-8 or UTF-16, with or without a byte-order mark. The result lies
// in `file`, or in `buffer`, which has room for DecodedSizeOf(file.size()).
std::string_view DecodeText(std::string_view file, absl::Span<char> buffer);

// Removes the first line from `text`, and returns it without its comment and the blanks around it.
std::string_view TakeLine(std::string_view& text);

// Whether `text` is UTF-8 with no zero byte.
bool IsText(std::string_view text);

std::string_view Trimmed(std::string_view text);

// The library cannot use substr, which may throw. A position past the end means the end.
std::string_view Before(std::string_view text, size_t position);
std::string_view After(std::string_view text, size_t position);

// Each removes its second argument from `text`, if it is there.
bool Consume(std::string_view& text, std::string_view prefix);
bool ConsumeEnd(std::string_view& text, std::string_view suffix);

}  // namespace safealloc
