#include "debug/base/text_writer.h"

#include <algorithm>
#include <array>
#include <cerrno>

#include "platform/base/align.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

int WriteToDescriptor(void* context, std::string_view text) {
  return WriteAll(static_cast<int>(AddressOf(context)), text);
}

bool IsControl(uint8_t byte) { return byte < 0x20 || byte == 0x7f; }

}  // namespace

size_t Utf8Length(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return 1;
  const auto length = static_cast<size_t>(__builtin_clz(~(uint32_t{lead} << 24)));
  if (length < 2 || length > 4 || length > text.size()) return 0;
  uint32_t code = lead & (0x7fU >> length);
  for (size_t i = 1; i < length; ++i) {
    const auto next = static_cast<uint8_t>(text[i]);
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3fU);
  }
  constexpr std::array<uint32_t, 5> kSmallestOfLength = {0, 0, 0x80, 0x800, 0x10000};
  const bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
  return code < kSmallestOfLength[length] || code > 0x10ffff || is_surrogate ? 0 : length;
}

TextWriter::TextWriter(absl::Span<char> buffer, int descriptor)
    : TextWriter(buffer, WriteToDescriptor, PointerTo(static_cast<uintptr_t>(descriptor))) {}

// The last byte is kept for the terminator.
TextWriter::TextWriter(absl::Span<char> buffer)
    : buffer_(buffer.data(), buffer.empty() ? 0 : buffer.size() - 1) {}

TextWriter& TextWriter::operator<<(std::string_view text) {
  if (text.size() > buffer_.size() - used_) Flush();
  if (error_ != 0) return *this;
  if (sink_ != nullptr && text.size() > buffer_.size()) {
    error_ = sink_(context_, text);
    return *this;
  }
  const size_t fitting = std::min(text.size(), buffer_.size() - used_);
  std::copy_n(text.data(), fitting, buffer_.data() + used_);
  used_ += fitting;
  if (fitting < text.size()) error_ = ENOSPC;
  return *this;
}

TextWriter& TextWriter::operator<<(Hex number) {
  WriteDigits(number.value, 16, number.width, '0');
  return *this;
}

TextWriter& TextWriter::operator<<(Decimal number) {
  WriteDigits(number.value, 10, number.width, number.padding);
  return *this;
}

TextWriter& TextWriter::operator<<(Padded padded) {
  return (*this << padded.text).Repeat(' ', padded.width - static_cast<int>(padded.text.size()));
}

TextWriter& TextWriter::operator<<(Count count) {
  return *this << count.value << ' ' << count.noun << (count.value == 1 ? "" : "s");
}

TextWriter& TextWriter::operator<<(Fixed number) {
  double scale = 1;
  for (int i = 0; i < number.decimals; ++i) scale *= 10;
  const double rounded = number.value + 0.5 / scale;
  const auto whole = static_cast<uint64_t>(rounded);
  *this << whole;
  if (number.decimals == 0) return *this;
  const auto fraction = static_cast<uint64_t>((rounded - static_cast<double>(whole)) * scale);
  return *this << '.' << Decimal{fraction, number.decimals, '0'};
}

TextWriter& TextWriter::operator<<(JsonString string) {
  *this << '"';
  for (std::string_view rest = string.text; !rest.empty();) {
    const size_t length = Utf8Length(rest);
    const auto byte = static_cast<uint8_t>(rest[0]);
    if (length == 0) {
      *this << "\\ufffd";
    } else if (IsControl(byte)) {
      *this << "\\u" << Hex{byte, 4};
    } else {
      if (byte == '"' || byte == '\\') *this << '\\';
      *this << std::string_view(rest.data(), length);
    }
    rest.remove_prefix(std::max<size_t>(length, 1));
  }
  return *this << '"';
}

TextWriter& TextWriter::operator<<(Printable printable) {
  for (const char character : printable.text) {
    const auto byte = static_cast<uint8_t>(character);
    if (IsControl(byte)) {
      *this << "\\x" << Hex{byte, 2};
    } else {
      *this << character;
    }
  }
  return *this;
}

TextWriter& TextWriter::Repeat(char character, int times) {
  for (int i = 0; i < times; ++i) *this << character;
  return *this;
}

void TextWriter::Flush() {
  if (sink_ == nullptr || used_ == 0) return;
  if (error_ == 0) error_ = sink_(context_, text());
  used_ = 0;
}

const char* TextWriter::c_str() {
  if (buffer_.empty()) return "";
  *(buffer_.data() + used_) = '\0';
  return buffer_.data();
}

void TextWriter::WriteDigits(uint64_t value, unsigned base, int width, char padding) {
  std::array<char, 20> digits;
  size_t first = digits.size();
  do {
    digits[--first] = "0123456789abcdef"[value % base];
    value /= base;
  } while (value != 0);
  const std::string_view text(digits.data() + first, digits.size() - first);
  Repeat(padding, width - static_cast<int>(text.size())) << text;
}

}  // namespace safealloc
