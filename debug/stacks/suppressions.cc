#include "debug/stacks/suppressions.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace safealloc {
namespace {

using namespace std::string_view_literals;

constexpr size_t kNowhere = std::string_view::npos;

// With the no-break space, the zero-width space, the byte-order mark, and the end-of-file mark of
// old editors.
constexpr std::array kBlanks = {" "sv,        "\t"sv,           "\f"sv,           "\v"sv,
                                "\xc2\xa0"sv, "\xe2\x80\x8b"sv, "\xef\xbb\xbf"sv, "\x1a"sv};

// The library cannot use substr, which may throw.
std::string_view Before(std::string_view text, size_t end) {
  return {text.data(), std::min(end, text.size())};
}

bool Consume(std::string_view& text, std::string_view prefix) {
  const bool found = text.starts_with(prefix);
  if (found) text.remove_prefix(prefix.size());
  return found;
}

bool ConsumeEnd(std::string_view& text, std::string_view suffix) {
  const bool found = text.ends_with(suffix);
  if (found) text.remove_suffix(suffix.size());
  return found;
}

std::string_view Trimmed(std::string_view text) {
  while (std::ranges::any_of(kBlanks, [&](std::string_view blank) {
    return Consume(text, blank) || ConsumeEnd(text, blank);
  })) {
  }
  return text;
}

char* AppendUtf8(char32_t code, char* out) {
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  *out++ = static_cast<char>((more == 0 ? 0 : 0xFF80 >> more) | code >> (6 * more));
  for (int i = more - 1; i >= 0; --i) *out++ = static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
  return out;
}

std::string_view DecodeUtf16(std::string_view bytes, bool big_endian, char* buffer) {
  const auto unit_at = [&](size_t at) -> char32_t {
    if (at + 2 > bytes.size()) return 0;
    return static_cast<uint8_t>(bytes[at + (big_endian ? 0 : 1)]) << 8 |
           static_cast<uint8_t>(bytes[at + (big_endian ? 1 : 0)]);
  };
  char* out = buffer;
  // Half a unit at the end becomes a zero, for which its line is refused.
  for (size_t at = 0; at < bytes.size(); at += 2) {
    char32_t code = unit_at(at);
    if ((code & 0xFC00) == 0xD800 && (unit_at(at + 2) & 0xFC00) == 0xDC00) {
      at += 2;
      code = 0x10000 + ((code & 0x3FF) << 10 | (unit_at(at) & 0x3FF));
    }
    out = AppendUtf8(code, out);
  }
  return {buffer, out};
}

bool IsText(std::string_view text) {
  int owed = 0;
  for (const char character : text) {
    const int ones = std::countl_one(static_cast<uint8_t>(character));
    if (character == '\0' || (ones == 1) != (owed != 0) || ones > 4) return false;
    owed = ones == 1 ? owed - 1 : std::max(ones - 1, 0);
  }
  return owed == 0;
}

// Only after a blank, since a lambda's name holds a # too.
std::string_view WithoutComment(std::string_view line) {
  if (line.starts_with('#')) return {};
  return Trimmed(Before(line, std::min(line.find(" #"), line.find("\t#"))));
}

bool IsLeakWord(std::string_view word) {
  return std::ranges::equal(word, "leak"sv, {}, [](char letter) { return letter | 0x20; });
}

SuppressionLine ParseLine(size_t number, std::string_view text) {
  const auto refused = [&](std::string_view why) { return SuppressionLine{number, text, {}, why}; };
  if (!IsText(text)) return refused("is neither UTF-8 nor UTF-16");
  const size_t colon = text.find(':');
  if (colon == kNowhere || !IsLeakWord(Trimmed(Before(text, colon)))) {
    return refused("is not of the form leak:PATTERN");
  }
  std::string_view pattern = text;
  pattern.remove_prefix(colon + 1);
  pattern = Trimmed(pattern);
  return pattern.empty() ? refused("has no pattern") : SuppressionLine{number, text, pattern, {}};
}

}  // namespace

std::string_view DecodeText(std::string_view file, absl::Span<char> buffer) {
  if (Consume(file, "\xff\xfe")) return DecodeUtf16(file, false, buffer.data());
  if (Consume(file, "\xfe\xff")) return DecodeUtf16(file, true, buffer.data());
  // A sound file starts with an ASCII character.
  if (file.size() >= 2 && (file[0] == '\0') != (file[1] == '\0')) {
    return DecodeUtf16(file, file[0] == '\0', buffer.data());
  }
  return file;
}

void ParseSuppressions(std::string_view text,
                       absl::FunctionRef<void(const SuppressionLine&)> visit) {
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = Before(text, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    Consume(text, "\r");
    Consume(text, "\n");
    const std::string_view words = WithoutComment(Trimmed(line));
    if (!words.empty()) visit(ParseLine(number, words));
  }
}

bool PatternMatches(std::string_view pattern, std::string_view name) {
  if (name.empty()) return false;
  bool at_start = Consume(pattern, "^");
  const bool at_end = ConsumeEnd(pattern, "$");
  for (;; at_start = false) {
    const std::string_view piece = Before(pattern, pattern.find('*'));
    const bool is_last = piece.size() == pattern.size();
    if (is_last && at_end) return at_start ? name == piece : name.ends_with(piece);
    const size_t found = name.find(piece);
    if (found == kNowhere || (at_start && found != 0)) return false;
    if (is_last) return true;
    name.remove_prefix(found + piece.size());
    pattern.remove_prefix(piece.size() + 1);
  }
}

}  // namespace safealloc
