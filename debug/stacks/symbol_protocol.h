// What the library and `safealloc symbolize --lookup` say to each other. Every field ends with a
// zero byte, and numbers are decimal.
//
//   question: path, build ID, offset
//   answer:   a count, then for each location, innermost first: function, offset in it, file, line,
//             and after kSymbolLookupFlag the mangled name
//
// A library may meet a later command, so a change needs a new flag.
#pragma once

#include <cstdint>
#include <string_view>

namespace safealloc {

inline constexpr const char* kFirstSymbolLookupFlag = "--lookup";
inline constexpr const char* kSymbolLookupFlag = "--lookup-2";
inline constexpr uint64_t kFieldsPerLocation = 5;

class FieldReader {
 public:
  explicit FieldReader(std::string_view text) : rest_(text) {}

  std::string_view Text() {
    const size_t end = rest_.find('\0');
    if (end == std::string_view::npos) {
      ran_out_ = true;
      return {};
    }
    const std::string_view field(rest_.data(), end);
    rest_.remove_prefix(end + 1);
    return field;
  }

  uint64_t Number() {
    uint64_t number = 0;
    for (const char digit : Text()) number = number * 10 + (digit - '0');
    return number;
  }

  // Whether a field that was asked for was missing or cut short.
  bool ran_out() const { return ran_out_; }
  std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
  bool ran_out_ = false;
};

}  // namespace safealloc
