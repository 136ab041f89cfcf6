// Takes a line apart, word by word. Words are separated by any run of blanks and tabs.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/string_view.h"

namespace safealloc {

// Digits only, and all of `text`. In base 16 they may follow "0x".
inline std::optional<uint64_t> ParseNumber(absl::string_view text, int base) {
  if (base == 16 && absl::StartsWithIgnoreCase(text, "0x")) text.remove_prefix(2);
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return number;
}

// A line is usually read to its end and then judged once, by ok().
class Words {
 public:
  explicit Words(absl::string_view line) : rest_(absl::StripLeadingAsciiWhitespace(line)) {}

  // The next word, which also ends before `stop`. Empty at the end of the line.
  absl::string_view Next(char stop = ' ') {
    const auto* end = std::find_if(rest_.begin(), rest_.end(), [stop](char character) {
      return character == ' ' || character == '\t' || character == stop;
    });
    return Take(static_cast<size_t>(end - rest_.begin()));
  }

  uint64_t Decimal(char stop = ' ') { return Require(ParseNumber(Next(stop), 10)); }
  uint64_t Hex(char stop = ' ') { return Require(ParseNumber(Next(stop), 16)); }

  // Takes `text`, which may be part of a word, if the rest starts with it in any letter case.
  bool Accept(absl::string_view text) {
    if (!absl::StartsWithIgnoreCase(rest_, text)) return false;
    Take(text.size());
    return true;
  }

  void Expect(absl::string_view text) { ok_ = Accept(text) && ok_; }

  // Whether every number and every expected text was there.
  bool ok() const { return ok_; }
  bool at_end() const { return rest_.empty(); }
  absl::string_view rest() const { return rest_; }

 private:
  absl::string_view Take(size_t length) {
    const absl::string_view taken = rest_.substr(0, length);
    rest_ = absl::StripLeadingAsciiWhitespace(rest_.substr(length));
    return taken;
  }

  uint64_t Require(std::optional<uint64_t> number) {
    ok_ = ok_ && number.has_value();
    return number.value_or(0);
  }

  absl::string_view rest_;
  bool ok_ = true;
};

}  // namespace safealloc
