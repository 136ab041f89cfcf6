// Numbers and foreign text, as the command shows them to people.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace safealloc {

// "512 B", "1.5 MiB".
std::string FormatBytes(double bytes);

// "1 block", "3 blocks". `noun` is the singular; its plural adds "s" or "es".
std::string FormatCount(double count, absl::string_view noun);

// "a, b and 3 more", with at most `limit` names.
std::string FormatList(const std::vector<std::string>& names, size_t limit);

// "12.5%".
std::string FormatShare(double part, double whole);

// `text` with its control characters written as \xNN, so that it cannot steer a terminal.
std::string MakePrintable(absl::string_view text);

// `text` with U+FFFD for each byte that is not part of a UTF-8 character.
std::string WellFormed(absl::string_view text);

// The printable start of `text`, with "..." if it is longer than `max_length` bytes.
std::string Excerpt(absl::string_view text, size_t max_length);

// Writes one line to standard error, after the name of the command.
void PrintProblem(absl::string_view problem);

}  // namespace safealloc
