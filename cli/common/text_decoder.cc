#include "cli/common/text_decoder.h"

#include <array>
#include <cerrno>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"

namespace safealloc {
namespace {

constexpr size_t kChunkSize = size_t{16} << 10;  // Even, so that no UTF-16 unit is split.
constexpr size_t kSniffedBytes = 16;

struct Signature {
  absl::string_view magic;
  absl::string_view complaint;
};

constexpr std::array<Signature, 8> kForeignSignatures = {{
    {"\177ELF", "is a program or a core file, not text; `safealloc inspect` reads core files"},
    {"\x1F\x8B", "is compressed with gzip; unpack it first"},
    {"\xFD\x37zXZ", "is compressed with xz; unpack it first"},
    {"\x28\xB5\x2F\xFD", "is compressed with zstd; unpack it first"},
    {"BZh9", "is compressed with bzip2; unpack it first"},
    {"PK\x03\x04", "is a zip archive; unpack it first"},
    {{"\xFF\xFE\0\0", 4}, "is in UTF-32; save it as UTF-8"},
    {{"\0\0\xFE\xFF", 4}, "is in UTF-32; save it as UTF-8"},
}};

// Whether `start` looks like ASCII in UTF-16: the bytes of one parity are zero, and no others.
bool HasZerosAtParity(absl::string_view start, size_t parity) {
  for (size_t i = 0; i < start.size(); ++i) {
    if ((start[i] == '\0') != (i % 2 == parity)) return false;
  }
  return start.size() >= 2;
}

void AppendUtf8(char32_t code, std::string& text) {
  static constexpr std::array<char32_t, 4> kLeadBits = {0x00, 0xC0, 0xE0, 0xF0};
  size_t following = 0;
  for (const char32_t limit : {U'\x80', U'\x800', U'\x10000'}) following += code >= limit ? 1 : 0;
  text += static_cast<char>(kLeadBits[following] | (code >> (6 * following)));
  while (following-- > 0) text += static_cast<char>(0x80 | ((code >> (6 * following)) & 0x3F));
}

}  // namespace

bool TextDecoder::AppendChunk(std::string& text) {
  if (!status_.ok() || input_.eof()) return false;
  std::array<char, kChunkSize> chunk;
  input_.read(chunk.data(), chunk.size());
  if (input_.bad()) {
    status_ = absl::ErrnoToStatus(errno != 0 ? errno : EIO, "cannot be read");
    return false;
  }
  absl::string_view bytes(chunk.data(), static_cast<size_t>(input_.gcount()));
  if (bytes.empty()) return false;
  const bool is_start = std::exchange(bytes_read_, bytes_read_ + bytes.size()) == 0;
  if (is_start) status_ = DetectEncoding(bytes);
  if (!status_.ok()) return false;
  if (encoding_ == Encoding::kUtf8) {
    text.append(bytes.data(), bytes.size());
  } else {
    AppendUtf16(bytes, text);
  }
  return true;
}

absl::Status TextDecoder::DetectEncoding(absl::string_view& start) {
  for (const Signature& signature : kForeignSignatures) {
    if (absl::StartsWith(start, signature.magic)) {
      return absl::InvalidArgumentError(signature.complaint);
    }
  }
  const absl::string_view sniffed = start.substr(0, kSniffedBytes);
  if (absl::ConsumePrefix(&start, "\xFF\xFE") || HasZerosAtParity(sniffed, 1)) {
    encoding_ = Encoding::kUtf16LittleEndian;
  } else if (absl::ConsumePrefix(&start, "\xFE\xFF") || HasZerosAtParity(sniffed, 0)) {
    encoding_ = Encoding::kUtf16BigEndian;
  } else if (absl::StrContains(sniffed, '\0')) {
    return absl::InvalidArgumentError("holds binary data, not text");
  }
  return absl::OkStatus();
}

void TextDecoder::AppendUtf16(absl::string_view bytes, std::string& text) {
  const size_t high_byte = encoding_ == Encoding::kUtf16LittleEndian ? 1 : 0;
  for (size_t i = 0; i + 1 < bytes.size(); i += 2) {
    const char32_t unit = static_cast<uint8_t>(bytes[i + high_byte]) * 256U +
                          static_cast<uint8_t>(bytes[i + 1 - high_byte]);
    const char32_t high = std::exchange(high_surrogate_, 0);
    if ((unit & 0xFC00) == 0xD800) {
      high_surrogate_ = unit;
    } else if ((unit & 0xFC00) != 0xDC00) {
      AppendUtf8(unit, text);
    } else if (high != 0) {
      AppendUtf8(0x10000 + ((high & 0x3FF) << 10) + (unit & 0x3FF), text);
    }
  }
}

}  // namespace safealloc
