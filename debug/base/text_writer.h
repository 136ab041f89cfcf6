// Formats text without allocating. The text gathers in a buffer that the caller owns, and goes to a
// sink when the buffer is full, on Flush and on destruction. After the sink fails once, the rest is
// dropped and error() says why.
//
//   std::array<char, 256> buffer;
//   TextWriter out(absl::MakeSpan(buffer), kStandardError);
//   out << "block " << Address{p} << " of " << Count{size, "byte"} << '\n';
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/types/span.h"

namespace safealloc {

// Lower-case digits with no prefix, padded with zeros.
struct Hex {
  uint64_t value;
  int width = 0;
};
// 0x and lower-case digits.
struct Address {
  uintptr_t value;
};
// Aligned to the right.
struct Decimal {
  uint64_t value;
  int width = 0;
  char padding = ' ';
};
// Aligned to the left.
struct Padded {
  std::string_view text;
  int width = 0;
};
// "1 byte", "2 bytes".
struct Count {
  uint64_t value;
  std::string_view noun;
};
// `value` with `decimals` digits after the point. It must lie between 0 and 2^64.
struct Fixed {
  double value;
  int decimals = 1;
};
// In double quotes, and valid JSON for any bytes: those that are not UTF-8 become U+FFFD.
struct JsonString {
  std::string_view text;
};
// With control characters as \xNN, so that foreign text stays on its line and off the terminal.
struct Printable {
  std::string_view text;
};

// The length of the character that `text` starts with, or zero if that is not valid UTF-8.
size_t Utf8Length(std::string_view text);

class TextWriter {
 public:
  // Returns zero, or an error number.
  using Sink = int (*)(void* context, std::string_view text);

  // An empty `buffer` passes each piece straight on.
  TextWriter(absl::Span<char> buffer, Sink sink, void* context)
      : buffer_(buffer), sink_(sink), context_(context) {}
  TextWriter(absl::Span<char> buffer, int descriptor);
  // Keeps the text in `buffer`, for text() and c_str(). What does not fit is dropped, with ENOSPC.
  explicit TextWriter(absl::Span<char> buffer);
  // Appends to a std::string or the like, for code outside the library.
  template <typename String>
  static TextWriter AppendingTo(String& string) {
    const Sink append = [](void* context, std::string_view text) {
      static_cast<String*>(context)->append(text);
      return 0;
    };
    return {{}, append, &string};
  }

  TextWriter(const TextWriter&) = delete;
  TextWriter& operator=(const TextWriter&) = delete;
  ~TextWriter() { Flush(); }

  TextWriter& operator<<(std::string_view text);
  TextWriter& operator<<(char character) { return *this << std::string_view(&character, 1); }
  template <std::integral Integer>
  TextWriter& operator<<(Integer value) {
    if constexpr (std::signed_integral<Integer>) {
      if (value < 0) return *this << '-' << Decimal{0 - static_cast<uint64_t>(value)};
    }
    return *this << Decimal{static_cast<uint64_t>(value)};
  }
  TextWriter& operator<<(Hex number);
  TextWriter& operator<<(Address address) { return *this << "0x" << Hex{address.value}; }
  TextWriter& operator<<(Decimal number);
  TextWriter& operator<<(Padded padded);
  TextWriter& operator<<(Count count);
  TextWriter& operator<<(Fixed number);
  TextWriter& operator<<(JsonString string);
  TextWriter& operator<<(Printable printable);
  TextWriter& Repeat(char character, int times);

  void Flush();
  int error() const { return error_; }

  // What has not gone to a sink.
  std::string_view text() const { return {buffer_.data(), used_}; }
  // Only for a writer with no sink.
  const char* c_str();

 private:
  void WriteDigits(uint64_t value, unsigned base, int width, char padding);

  absl::Span<char> buffer_;
  size_t used_ = 0;
  Sink sink_ = nullptr;
  void* context_ = nullptr;
  int error_ = 0;
};

}  // namespace safealloc
