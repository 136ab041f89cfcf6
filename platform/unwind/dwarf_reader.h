// Reads the number formats of .eh_frame. The data is that of a loaded module, and is trusted as its
// code is.
#pragma once

#include <cstdint>
#include <cstring>

#include "platform/base/align.h"

namespace safealloc {

class DwarfReader {
 public:
  // A pointer encoding: a format in the low four bits, and what it is relative to in the next
  // three.
  enum Encoding : uint8_t {
    kPointer = 0x00,
    kUleb128 = 0x01,
    kUnsigned16 = 0x02,
    kUnsigned32 = 0x03,
    kSleb128 = 0x09,
    kSigned16 = 0x0a,
    kSigned32 = 0x0b,
    kFormatMask = 0x0f,
    kPcRelative = 0x10,
    kDataRelative = 0x30,
    kRelativeMask = 0x70,
  };

  explicit DwarfReader(const uint8_t* position) : position_(position) {}

  const uint8_t* position() const { return position_; }
  void Skip(uint64_t bytes) { position_ += bytes; }

  template <typename T>
  T Read() {
    T value;
    std::memcpy(&value, position_, sizeof(value));
    position_ += sizeof(value);
    return value;
  }

  uint64_t ReadUnsigned() { return ReadLeb128(false); }
  int64_t ReadSigned() { return static_cast<int64_t>(ReadLeb128(true)); }

  uintptr_t ReadEncoded(uint8_t encoding) {
    const uintptr_t base = (encoding & kRelativeMask) == kPcRelative ? AddressOf(position_) : 0;
    switch (encoding & kFormatMask) {
      case kUleb128:
        return base + ReadUnsigned();
      case kUnsigned16:
        return base + Read<uint16_t>();
      case kUnsigned32:
        return base + Read<uint32_t>();
      case kSleb128:
        return base + ReadSigned();
      case kSigned16:
        return base + Read<int16_t>();
      case kSigned32:
        return base + Read<int32_t>();
      default:
        return base + Read<uint64_t>();
    }
  }

 private:
  uint64_t ReadLeb128(bool is_signed) {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const auto byte = Read<uint8_t>();
      value |= uint64_t{byte & 0x7fU} << shift;
      if ((byte & 0x80) != 0) continue;
      if (is_signed && (byte & 0x40) != 0) value |= ~uint64_t{0x7f} << shift;
      break;
    }
    return value;
  }

  const uint8_t* position_;
};

}  // namespace safealloc
