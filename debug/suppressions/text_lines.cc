#include "debug/suppressions/text_lines.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "debug/base/text_writer.h"

namespace safealloc {
namespace {

using namespace std::string_view_literals;

// With the no-break space, the zero-width space, the byte-order mark, and the end-of-file mark of
// old editors.
constexpr std::array kBlanks = {" "sv,        "\t"sv,           "\f"sv,           "\v"sv,
                                "\xc2\xa0"sv, "\xe2\x80\x8b"sv, "\xef\xbb\xbf"sv, "\x1a"sv};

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

// Only after a blank, since a lambda's name holds a # too.
std::string_view WithoutComment(std::string_view line) {
  if (line.starts_with('#')) return {};
  return Trimmed(Before(line, std::min(line.find(" #"), line.find("\t#"))));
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

std::string_view TakeLine(std::string_view& text) {
  const auto ends_line = [](char character) { return character == '\r' || character == '\n'; };
  const std::string_view line(text.begin(), std::ranges::find_if(text, ends_line));
  text.remove_prefix(line.size());
  Consume(text, "\r");
  Consume(text, "\n");
  return WithoutComment(Trimmed(line));
}

bool IsText(std::string_view text) {
  while (!text.empty() && text[0] != '\0' && Utf8Length(text) != 0)
    text.remove_prefix(Utf8Length(text));
  return text.empty();
}

std::string_view Trimmed(std::string_view text) {
  while (std::ranges::any_of(kBlanks, [&](std::string_view blank) {
    return Consume(text, blank) || ConsumeEnd(text, blank);
  })) {
  }
  return text;
}

std::string_view Before(std::string_view text, size_t position) {
  return {text.data(), std::min(position, text.size())};
}

std::string_view After(std::string_view text, size_t position) {
  text.remove_prefix(position < text.size() ? position + 1 : text.size());
  return text;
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

}  // namespace safealloc
