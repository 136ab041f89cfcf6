#include "runtime/checked_calls/format.h"

#include <array>
#include <climits>
#include <optional>

namespace safealloc {
namespace {

// Values past this are not checked.
constexpr int kMostValues = 64;

// How a value is passed. An int takes the room of a pointer.
enum class Passing : uint8_t { kUnknown, kWord, kDouble, kLongDouble };

// Values are numbered from 1, and 0 is none.
struct Conversion {
  int value = 0;
  int width_value = 0;
  int precision_value = 0;
  int precision = -1;
  Passing passing = Passing::kWord;
  char letter = 0;
  uint8_t integer_size = sizeof(int);
  bool is_long = false;
};

template <typename Char>
class FormatReader {
 public:
  explicit FormatReader(const Char* format) : next_(format) {}

  // Nothing at the end, or at a conversion that is not understood.
  std::optional<Conversion> Next() {
    while (*next_ != 0 && *next_ != '%') ++next_;
    if (!Take('%')) return std::nullopt;
    Conversion conversion;
    const int position = Position();
    while (Take('-') || Take('+') || Take(' ') || Take('#') || Take('0') || Take('\'') ||
           Take('I')) {
    }
    if (Take('*')) {
      conversion.width_value = ValueAt(Position());
    } else {
      Number();
    }
    if (Take('.')) {
      if (Take('*')) {
        conversion.precision_value = ValueAt(Position());
      } else {
        conversion.precision = Number();
      }
    }
    ReadType(conversion);
    if (conversion.letter != '%' && conversion.letter != 'm') conversion.value = ValueAt(position);
    is_understood_ = conversion.passing != Passing::kUnknown && !(has_positions_ && count_ != 0);
    return is_understood_ ? std::optional(conversion) : std::nullopt;
  }

  bool is_understood() const { return is_understood_; }

 private:
  bool Take(char wanted) {
    if (*next_ != wanted) return false;
    ++next_;
    return true;
  }

  int Number() {
    int64_t number = 0;
    for (; *next_ >= '0' && *next_ <= '9'; ++next_) {
      number = std::min<int64_t>(number * 10 + (*next_ - '0'), INT_MAX);
    }
    return static_cast<int>(number);
  }

  // The N of "N$", or 0.
  int Position() {
    const Char* start = next_;
    const int number = Number();
    if (number != 0 && Take('$')) return number;
    next_ = start;
    return 0;
  }

  int ValueAt(int position) {
    has_positions_ |= position != 0;
    return position != 0 ? position : ++count_;
  }

  void ReadType(Conversion& conversion) {
    bool is_long_long = false;
    if (Take('h')) {
      conversion.integer_size = Take('h') ? sizeof(char) : sizeof(int16_t);
    } else if (Take('l') || Take('j') || Take('z') || Take('Z') || Take('t')) {
      conversion.is_long = true;
      is_long_long = Take('l');
    } else {
      is_long_long = Take('L') || Take('q');
    }
    if (conversion.is_long || is_long_long) conversion.integer_size = sizeof(int64_t);
    conversion.letter = *next_ > 0 && *next_ <= '~' ? static_cast<char>(*next_++) : '?';
    conversion.passing = PassingOf(conversion.letter, is_long_long);
    // Whether these make a string wide differs between versions of libc.
    if (conversion.letter == 's' && is_long_long) conversion.passing = Passing::kUnknown;
  }

  static Passing PassingOf(char letter, bool is_long_long) {
    switch (letter | ' ') {
      case 'a':
      case 'e':
      case 'f':
      case 'g':
        return is_long_long ? Passing::kLongDouble : Passing::kDouble;
      case 'c':
      case 's':
      case 'x':
        return Passing::kWord;
      default:
        return std::strchr("%dimnopu", letter) != nullptr ? Passing::kWord : Passing::kUnknown;
    }
  }

  const Char* next_;
  int count_ = 0;
  bool has_positions_ = false;
  bool is_understood_ = true;
};

// The values of a call, as far as the format says how each is passed.
class Values {
 public:
  void Expect(int number, Passing passing) {
    if (number != 0 && number <= kMostValues) passings_[number - 1] = passing;
  }

  void Fetch(va_list values) {
    va_list rest;
    va_copy(rest, values);
    for (; count_ < kMostValues && passings_[count_] != Passing::kUnknown; ++count_) {
      words_[count_] = passings_[count_] == Passing::kWord ? va_arg(rest, uintptr_t) : 0;
      if (passings_[count_] == Passing::kDouble) va_arg(rest, double);
      if (passings_[count_] == Passing::kLongDouble) va_arg(rest, long double);
    }
    va_end(rest);
  }

  bool Has(int number) const { return number <= count_; }
  uintptr_t operator[](int number) const { return words_[number - 1]; }

 private:
  int count_ = 0;
  std::array<Passing, kMostValues> passings_{};
  std::array<uintptr_t, kMostValues> words_;
};

bool NamesMemory(const Conversion& conversion) {
  return conversion.letter == 's' || conversion.letter == 'S' || conversion.letter == 'n';
}

template <typename Char>
void CheckText(const FormatUse& use, int argument, const Char* text, size_t bound) {
  use.is_sent ? CheckSentString(use.site, argument, text, bound)
              : CheckString(use.site, argument, text, bound);
}

// Here the precision counts bytes, of which a character outside ASCII may need many.
void CheckWideTextAsBytes(const FormatUse& use, int argument, const wchar_t* text, size_t bytes) {
  CheckScanWithin(RoomAt(text), use.site, argument, text, bytes, [=](size_t count) {
    const auto others = std::count_if(text, text + count, [](wchar_t each) { return each > '~'; });
    return count + others * MB_LEN_MAX >= bytes;
  });
}

template <typename Char>
void CheckValue(const FormatUse& use, const Conversion& conversion, const Values& values) {
  if (!values.Has(conversion.value) || !values.Has(conversion.precision_value)) return;
  const int argument = use.argument + (use.is_listed ? 1 : conversion.value);
  const uintptr_t value = values[conversion.value];
  const int precision = conversion.precision_value != 0
                            ? static_cast<int>(values[conversion.precision_value])
                            : conversion.precision;
  const size_t bound = precision < 0 ? SIZE_MAX : precision;
  if (conversion.letter == 'n') {
    CheckRange(use.site, Access::kWrite, {argument, PointerTo(value), conversion.integer_size});
  } else if (conversion.letter == 's' && !conversion.is_long) {
    CheckText(use, argument, PointerTo<const char>(value), bound);
  } else if (sizeof(Char) == 1 && precision >= 0) {
    CheckWideTextAsBytes(use, argument, PointerTo<const wchar_t>(value), bound);
  } else {
    CheckText(use, argument, PointerTo<const wchar_t>(value), bound);
  }
}

}  // namespace

template <typename Char>
bool CheckFormat(const FormatUse& use, const Char* format, va_list values) {
  if (format == nullptr) return false;
  CheckText(use, use.argument, format, SIZE_MAX);

  Values fetched;
  bool names_memory = false;
  bool has_counter = false;
  FormatReader first_pass(format);
  while (const std::optional<Conversion> conversion = first_pass.Next()) {
    fetched.Expect(conversion->width_value, Passing::kWord);
    fetched.Expect(conversion->precision_value, Passing::kWord);
    fetched.Expect(conversion->value, conversion->passing);
    names_memory |= NamesMemory(*conversion);
    has_counter |= conversion->letter == 'n';
  }
  if (names_memory) {
    fetched.Fetch(values);
    FormatReader second_pass(format);
    while (const std::optional<Conversion> conversion = second_pass.Next()) {
      if (NamesMemory(*conversion)) CheckValue<Char>(use, *conversion, fetched);
    }
  }
  return first_pass.is_understood() && !has_counter;
}

template bool CheckFormat(const FormatUse&, const char*, va_list);
template bool CheckFormat(const FormatUse&, const wchar_t*, va_list);

}  // namespace safealloc
