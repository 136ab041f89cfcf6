// The printf family. A variadic function is carried out by its twin that takes a va_list.
#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <tuple>

#include "runtime/checked_calls/format.h"
#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

// Where the text goes, which the leading arguments say.
enum class Output : uint8_t { kOutside, kStream, kNewBlock, kBuffer, kSizedBuffer };

// Negative when the text cannot be formatted.
int MeasureText(const char* format, va_list values) {
  const int saved_errno = errno;
  va_list copy;
  va_copy(copy, values);
  const int length =
      CallLibc<"vsnprintf", int>(static_cast<char*>(nullptr), size_t{0}, format, copy);
  va_end(copy);
  errno = saved_errno;
  return length;
}

// The buffer is offered as `count` characters, and matters only as far as the text reaches.
template <typename Char>
int PrintToBuffer(const FormatUse& use, Proceed<int> proceed, Char* buffer, size_t count,
                  const Char* format, va_list values) {
  const bool is_repeatable = CheckFormat(use, format, values);
  const size_t room = RoomAt(buffer);
  if (BytesOf(count, sizeof(Char)) <= room) return proceed();
  const auto check = [&](size_t length) {
    CheckRange(use.site, Access::kWrite, {1, buffer, std::min(length + 1, count) * sizeof(Char)});
  };
  if constexpr (sizeof(Char) == 1) {
    if (is_repeatable) {
      check(std::max(MeasureText(format, values), 0));
      return proceed();
    }
  }
  if (!CheckOffered(use.site, 1, buffer, BytesOf(count, sizeof(Char)))) return proceed();
  const int length = proceed();
  // swprintf fails when the text does not fit.
  length >= 0 ? check(length) : CheckStoredString(use.site, 1, buffer);
  return length;
}

template <LibcName kName, LibcName kListedName, Output kOutput, typename Char, typename... Leading>
struct Printer {
  static int Variadic(Leading... leading, const Char* format, ...) {
    va_list values;
    va_start(values, format);
    const int result =
        Print({kName.text, __builtin_return_address(0)}, false, leading..., format, values);
    va_end(values);
    return result;
  }

  static int Listed(Leading... leading, const Char* format, va_list values) {
    return Print({kListedName.text, __builtin_return_address(0)}, true, leading..., format, values);
  }

  [[gnu::always_inline]] static int Print(CallSite site, bool is_listed, Leading... leading,
                                          const Char* format, va_list values) {
    const FormatUse use = {site, sizeof...(Leading) + 1, is_listed, kOutput <= Output::kStream};
    const auto proceed = [&] { return CallLibc<kListedName, int>(leading..., format, values); };
    [[maybe_unused]] const std::tuple arguments = {leading..., 0};
    if constexpr (kOutput == Output::kBuffer) {
      return PrintToBuffer(use, proceed, std::get<0>(arguments), SIZE_MAX, format, values);
    } else if constexpr (kOutput == Output::kSizedBuffer) {
      return PrintToBuffer(use, proceed, std::get<0>(arguments), std::get<1>(arguments), format,
                           values);
    } else {
      if constexpr (kOutput != Output::kOutside) {
        const Precision precision =
            kOutput == Output::kStream ? Precision::kAtLeast : Precision::kExact;
        CheckRange(site, Access::kWrite, {1, std::get<0>(arguments), sizeof(void*), precision});
      }
      CheckFormat(use, format, values);
      return proceed();
    }
  }
};

template <LibcName kName, LibcName kListedName, Output kOutput, typename Char, typename... Leading>
void Add(WrapperList& list, const void* variadic = nullptr) {
  using Wrappers = Printer<kName, kListedName, kOutput, Char, Leading...>;
  if (!list.Add<kListedName>(Wrappers::Listed)) return;
  list.Add<kName>(variadic != nullptr ? variadic
                                      : reinterpret_cast<const void*>(Wrappers::Variadic));
}

// These two are on the stack of the blocks that they make, where a suppression may look for their
// names. So unlike the other wrappers they are named plainly, and reports show them.
extern "C" int checked_asprintf(char** text, const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int result = Printer<"asprintf", "vasprintf", Output::kNewBlock, char, char**>::Print(
      {"asprintf", __builtin_return_address(0)}, false, text, format, values);
  va_end(values);
  return result;
}

extern "C" int checked_asprintf_chk(char** text, int flag, const char* format, ...) {
  using Wrappers =
      Printer<"__asprintf_chk", "__vasprintf_chk", Output::kNewBlock, char, char**, int>;
  va_list values;
  va_start(values, format);
  const int result = Wrappers::Print({"__asprintf_chk", __builtin_return_address(0)}, false, text,
                                     flag, format, values);
  va_end(values);
  return result;
}

}  // namespace

// A fortified form also takes a flag, and then the size that the compiler knows the buffer to have.
void AddPrintFunctions(WrapperList& list) {
  using enum Output;
  using Wide = wchar_t;
  Add<"printf", "vprintf", kOutside, char>(list);
  Add<"__printf_chk", "__vprintf_chk", kOutside, char, int>(list);
  Add<"dprintf", "vdprintf", kOutside, char, int>(list);
  Add<"__dprintf_chk", "__vdprintf_chk", kOutside, char, int, int>(list);
  Add<"syslog", "vsyslog", kOutside, char, int>(list);
  Add<"__syslog_chk", "__vsyslog_chk", kOutside, char, int, int>(list);
  Add<"fprintf", "vfprintf", kStream, char, FILE*>(list);
  Add<"__fprintf_chk", "__vfprintf_chk", kStream, char, FILE*, int>(list);
  Add<"asprintf", "vasprintf", kNewBlock, char, char**>(
      list, reinterpret_cast<const void*>(checked_asprintf));
  Add<"__asprintf_chk", "__vasprintf_chk", kNewBlock, char, char**, int>(
      list, reinterpret_cast<const void*>(checked_asprintf_chk));
  Add<"sprintf", "vsprintf", kBuffer, char, char*>(list);
  Add<"__sprintf_chk", "__vsprintf_chk", kBuffer, char, char*, int, size_t>(list);
  Add<"snprintf", "vsnprintf", kSizedBuffer, char, char*, size_t>(list);
  Add<"__snprintf_chk", "__vsnprintf_chk", kSizedBuffer, char, char*, size_t, int, size_t>(list);

  Add<"wprintf", "vwprintf", kOutside, Wide>(list);
  Add<"__wprintf_chk", "__vwprintf_chk", kOutside, Wide, int>(list);
  Add<"fwprintf", "vfwprintf", kStream, Wide, FILE*>(list);
  Add<"__fwprintf_chk", "__vfwprintf_chk", kStream, Wide, FILE*, int>(list);
  Add<"swprintf", "vswprintf", kSizedBuffer, Wide, Wide*, size_t>(list);
  Add<"__swprintf_chk", "__vswprintf_chk", kSizedBuffer, Wide, Wide*, size_t, int, size_t>(list);
}

}  // namespace safealloc
