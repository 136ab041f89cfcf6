#include "cli/common/format.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "debug/base/text_writer.h"

namespace safealloc {

std::string FormatBytes(double bytes) {
  static constexpr std::array kUnits = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  size_t unit = 0;
  for (; std::abs(bytes) >= 1024 && unit + 1 < kUnits.size(); ++unit) bytes /= 1024;
  return absl::StrFormat("%.*f %s", unit == 0 ? 0 : 1, bytes, kUnits[unit]);
}

std::string FormatCount(double count, absl::string_view noun) {
  const absl::string_view plural = absl::EndsWith(noun, "s") ? "es" : "s";
  return absl::StrFormat("%.0f %s%s", count, noun, std::abs(count) == 1 ? "" : plural);
}

std::string FormatList(const std::vector<std::string>& names, size_t limit) {
  if (names.size() <= limit) return absl::StrJoin(names, ", ");
  return absl::StrCat(absl::StrJoin(absl::MakeSpan(names).first(limit), ", "), " and ",
                      names.size() - limit, " more");
}

std::string FormatShare(double part, double whole) {
  return absl::StrFormat("%.1f%%", whole == 0 ? 0 : 100 * part / whole);
}

std::string MakePrintable(absl::string_view text) {
  std::string result;
  result.reserve(text.size());
  for (const char character : text) {
    const auto byte = static_cast<unsigned char>(character);
    if (absl::ascii_iscntrl(byte)) {
      absl::StrAppendFormat(&result, "\\x%02x", byte);
    } else {
      result += character;
    }
  }
  return result;
}

std::string WellFormed(absl::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = Utf8Length({text.data(), text.size()});
    absl::StrAppend(&result, length != 0 ? text.substr(0, length) : "\uFFFD");
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return result;
}

std::string Excerpt(absl::string_view text, size_t max_length) {
  if (text.size() <= max_length) return MakePrintable(text);
  const auto continues_character = [](char byte) { return (byte & 0xC0) == 0x80; };
  while (max_length > 0 && continues_character(text[max_length])) --max_length;
  return MakePrintable(text.substr(0, max_length)) + "...";
}

void PrintProblem(absl::string_view problem) { std::cerr << "safealloc: " << problem << '\n'; }

}  // namespace safealloc
