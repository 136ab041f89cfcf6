// Turns a stream of UTF-8 or UTF-16, with or without a byte-order mark, into chunks of UTF-8.
//
// The start of the stream decides the encoding. UTF-8 is passed on unchecked, since paths and
// symbols may hold any bytes. A stream that is not text is refused with a status that names it.
#pragma once

#include <cstdint>
#include <istream>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace safealloc {

class TextDecoder {
 public:
  explicit TextDecoder(std::istream& input) : input_(input) {}

  // Appends the next chunk to `text`. False at the end of the input, or when status() says why.
  bool AppendChunk(std::string& text);

  const absl::Status& status() const { return status_; }
  uint64_t bytes_read() const { return bytes_read_; }

 private:
  enum class Encoding : uint8_t { kUtf8, kUtf16LittleEndian, kUtf16BigEndian };

  // Removes a byte-order mark from `start`.
  absl::Status DetectEncoding(absl::string_view& start);
  void AppendUtf16(absl::string_view bytes, std::string& text);

  std::istream& input_;
  absl::Status status_;
  uint64_t bytes_read_ = 0;
  Encoding encoding_ = Encoding::kUtf8;
  char32_t high_surrogate_ = 0;  // Waits for its pair, which may be in the next chunk.
};

}  // namespace safealloc
