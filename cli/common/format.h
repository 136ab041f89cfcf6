// Numbers and foreign text, as the command shows them to people.
#pragma once

#include <cstddef>
#include <string>

#include "absl/strings/string_view.h"

namespace safealloc {

// "512 B", "1.5 MiB".
std::string FormatBytes(double bytes);

// "1 block", "3 blocks". `noun` is the singular; its plural adds "s" or "es".
std::string FormatCount(double count, absl::string_view noun);

// "12.5%".
std::string FormatShare(double part, double whole);

// `text` with its control characters written as \xNN, so that it cannot steer a terminal.
std::string MakePrintable(absl::string_view text);

// The printable start of `text`, with "..." if it is longer than `max_length` bytes.
std::string Excerpt(absl::string_view text, size_t max_length);

// Writes one line to standard error, after the name of the command.
void PrintProblem(absl::string_view problem);

}  // namespace safealloc
