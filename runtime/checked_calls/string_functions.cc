// The str* and wcs* families.
#include <strings.h>

#include <climits>
#include <clocale>
#include <string>
#include <string_view>

#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

template <typename Char>
using View = std::basic_string_view<Char>;

size_t Strlen(const char* text) {
  if (RoomAt(text) == kNoBound) return CallLibc<"strlen", size_t>(text);
  return CheckedLength({"strlen", __builtin_return_address(0)}, 1, text);
}

template <typename Char>
void CheckWhole(CallSite site, const Char* text) {
  CheckString(site, 1, text);
}

template <typename Char>
void CheckBounded(CallSite site, const Char* text, size_t bound) {
  CheckString(site, 1, text, bound);
}

template <typename Char>
void CheckBothWhole(CallSite site, const Char* first, const Char* second) {
  CheckString(site, 1, first);
  CheckString(site, 2, second);
}

template <typename Char>
void CheckCopy(CallSite site, Char* to, const Char* from) {
  const size_t size = (CheckedLength(site, 2, from) + 1) * sizeof(Char);
  CheckWrite(site, 1, to, size);
  CheckOverlap(site, to, from, size);
}

template <typename Char>
void CheckPaddedCopy(CallSite site, Char* to, const Char* from, size_t count) {
  const size_t copied = std::min(CheckedLength(site, 2, from, count) + 1, count);
  CheckWrite(site, 1, to, BytesOf(count, sizeof(Char)));
  CheckOverlap(site, to, from, copied * sizeof(Char));
}

template <typename Char>
void CheckBoundedAppend(CallSite site, Char* to, const Char* from, size_t bound) {
  Char* end = to + CheckedLength(site, 1, to);
  const size_t length = CheckedLength(site, 2, from, bound);
  CheckRange(site, Access::kWrite, {1, end, (length + 1) * sizeof(Char)});
  CheckOverlap(site, end, from, std::min(length + 1, bound) * sizeof(Char));
}

template <typename Char>
void CheckAppend(CallSite site, Char* to, const Char* from) {
  CheckBoundedAppend(site, to, from, SIZE_MAX);
}

// BSD's forms, whose size counts the terminator.
template <typename Char>
void CheckSizedCopy(CallSite site, Char* to, const Char* from, size_t count) {
  const size_t size = std::min(CheckedLength(site, 2, from) + 1, count) * sizeof(Char);
  CheckRange(site, Access::kWrite, {1, to, size});
  CheckOverlap(site, to, from, size);
}

template <typename Char>
void CheckSizedAppend(CallSite site, Char* to, const Char* from, size_t count) {
  const size_t length = CheckedLength(site, 1, to, count);
  CheckSizedCopy(site, to + length, from, count - length);
}

// The comparison ends at a difference or at either terminator, so the string with less room
// decides.
template <typename Char, typename Compare>
[[gnu::always_inline]] inline void CheckComparison(CallSite site, const Char* first,
                                                   const Char* second, size_t bound,
                                                   Compare compare) {
  const size_t first_room = RoomAt(first);
  const size_t second_room = RoomAt(second);
  const bool is_first = first_room <= second_room;
  CheckScanWithin(std::min(first_room, second_room), site, is_first ? 1 : 2,
                  is_first ? first : second, bound,
                  [&](size_t count) { return compare(first, second, count) != 0; });
}

template <typename Char, auto kCompare>
[[gnu::always_inline]] inline void CheckBoundedCompare(CallSite site, const Char* first,
                                                       const Char* second, size_t bound) {
  CheckComparison(site, first, second, bound, kCompare);
}

template <typename Char, auto kCompare>
[[gnu::always_inline]] inline void CheckCompare(CallSite site, const Char* first,
                                                const Char* second) {
  CheckComparison(site, first, second, SIZE_MAX, kCompare);
}

template <typename Char, auto kCompare>
void CheckBoundedCompareIn(CallSite site, const Char* first, const Char* second, size_t bound,
                           locale_t locale) {
  CheckComparison(site, first, second, bound, [=](const Char* a, const Char* b, size_t count) {
    return kCompare(a, b, count, locale);
  });
}

template <typename Char, auto kCompare>
void CheckCompareIn(CallSite site, const Char* first, const Char* second, locale_t locale) {
  CheckBoundedCompareIn<Char, kCompare>(site, first, second, SIZE_MAX, locale);
}

template <typename Char>
[[gnu::always_inline]] inline void CheckSearch(CallSite site, const Char* text, int wanted) {
  CheckScan(site, 1, text, [=](size_t count) {
    return std::char_traits<Char>::find(text, count, static_cast<Char>(wanted)) != nullptr;
  });
}

template <typename Char>
void CheckSearchForString(CallSite site, const Char* text, const Char* wanted) {
  const View<Char> needle(wanted, CheckedLength(site, 2, wanted));
  if (needle.empty()) return;
  CheckScan(site, 1, text, [=](size_t count) {
    if constexpr (sizeof(Char) == 1) {
      return memmem(text, count, needle.data(), needle.size()) != nullptr;
    }
    return View<Char>(text, count).find(needle) != View<Char>::npos;
  });
}

void CheckSearchInAnyCase(CallSite site, const char* text, const char* wanted) {
  const size_t length = CheckedLength(site, 2, wanted);
  if (length == 0) return;
  CheckScan(site, 1, text, [=](size_t count) {
    for (size_t start = 0; start + length <= count; ++start) {
      if (strncasecmp(text + start, wanted, length) == 0) return true;
    }
    return false;
  });
}

// Which characters of `set` a function passes over: a token is those in it, then those that are
// not.
enum class Run : uint8_t { kMembers, kOthers, kToken };

template <typename Char, Run kRun>
void CheckRun(CallSite site, const Char* text, const Char* set) {
  const View<Char> members(set, CheckedLength(site, 2, set));
  if (kRun == Run::kMembers && members.empty()) return;
  CheckScan(site, 1, text, [=](size_t count) {
    const View<Char> part(text, count);
    const size_t start = kRun == Run::kOthers ? 0 : part.find_first_not_of(members);
    return (kRun == Run::kMembers ? start : part.find_first_of(members, start)) != part.npos;
  });
}

// Where a null `text` goes on is libc's secret.
void CheckToken(CallSite site, const char* text, const char* set) {
  if (text != nullptr) CheckRun<char, Run::kToken>(site, text, set);
}

template <typename Char>
void CheckTokenWithState(CallSite site, const Char* text, const Char* set, Char** rest) {
  CheckRange(site, Access::kWrite, {3, rest, sizeof(*rest)});
  if (text == nullptr) text = *rest;
  if (text != nullptr) CheckRun<Char, Run::kToken>(site, text, set);
}

void CheckField(CallSite site, char** rest, const char* set) {
  CheckRange(site, Access::kRead, {1, rest, sizeof(*rest)});
  if (*rest != nullptr) CheckRun<char, Run::kOthers>(site, *rest, set);
}

// A number surely goes on as long as there are blanks, a sign and digits of its base.
template <typename Char>
void CheckInteger(CallSite site, const Char* text, Char** /*end*/, int base) {
  if (base != 0 && (base < 2 || base > 36)) return;
  CheckScan(site, 1, text, [=](size_t count) {
    const Char* end = text + count;
    const Char* next = std::find_if(text, end, [](Char each) { return each != ' '; });
    if (next != end && (*next == '-' || *next == '+')) ++next;
    const int radix = base != 0 ? base : next != end && *next == '0' ? 8 : 10;
    return std::any_of(next, end, [=](Char each) {
      const bool is_letter = (each | ' ') >= 'a' && (each | ' ') <= 'z';
      const int digit = is_letter ? (each | ' ') - 'a' + 10 : each <= '9' ? each - '0' : -1;
      return digit < 0 || digit >= radix;
    });
  });
}

template <typename Char>
void CheckDecimal(CallSite site, const Char* text) {
  CheckInteger<Char>(site, text, nullptr, 10);
}

// For a function that returns the length of what it stores, or `count` and more when it fails.
template <typename Char>
size_t CheckOutput(CallSite site, Proceed<size_t> proceed, Char* to, size_t count) {
  if (to == nullptr || !CheckOffered(site, 1, to, BytesOf(count, sizeof(Char)))) return proceed();
  const size_t length = proceed();
  if (length != SIZE_MAX) {
    CheckRange(site, Access::kWrite, {1, to, std::min(length + 1, count) * sizeof(Char)});
  }
  return length;
}

template <typename Char>
size_t CheckTransform(CallSite site, Proceed<size_t> proceed, Char* to, const Char* from,
                      size_t count) {
  CheckString(site, 2, from);
  return CheckOutput(site, proceed, to, count);
}

template <typename Char>
size_t CheckTime(CallSite site, Proceed<size_t> proceed, Char* to, size_t count,
                 const Char* format) {
  CheckString(site, 3, format);
  return CheckOutput(site, proceed, to, count);
}

template <typename To, typename From>
size_t CheckConversion(CallSite site, Proceed<size_t> proceed, To* to, const From* from,
                       size_t count) {
  // A wide character may take several of the bytes that `count` allows.
  const size_t surely_read = sizeof(To) == 1 ? count / MB_LEN_MAX : count;
  CheckString(site, 2, from, to == nullptr ? SIZE_MAX : surely_read);
  return CheckOutput(site, proceed, to, count);
}

void AddNarrowFunctions(WrapperList& list) {
  list.Add<"strlen">(Strlen);
  list.Before<CheckWhole<char>, "strdup", "__strdup", "strrchr", "rindex">();
  list.Before<CheckBounded<char>, "strnlen", "strndup", "__strndup">();
  list.Before<CheckBothWhole<char>, "strcoll", "strcoll_l", "strverscmp">();
  list.Before<CheckCopy<char>, "strcpy", "stpcpy", "__stpcpy", "__strcpy_chk", "__stpcpy_chk">();
  list.Before<CheckPaddedCopy<char>, "strncpy", "stpncpy", "__strncpy_chk", "__stpncpy_chk">();
  list.Before<CheckAppend<char>, "strcat", "__strcat_chk">();
  list.Before<CheckBoundedAppend<char>, "strncat", "__strncat_chk">();
  list.Before<CheckSizedCopy<char>, "strlcpy", "__strlcpy_chk">();
  list.Before<CheckSizedAppend<char>, "strlcat", "__strlcat_chk">();
  list.BeforeWithAll<CheckCompare<char, strncmp>, "strcmp">();
  list.BeforeWithAll<CheckBoundedCompare<char, strncmp>, "strncmp">();
  list.Before<CheckCompare<char, strncasecmp>, "strcasecmp">();
  list.Before<CheckBoundedCompare<char, strncasecmp>, "strncasecmp">();
  list.Before<CheckCompareIn<char, strncasecmp_l>, "strcasecmp_l">();
  list.Before<CheckBoundedCompareIn<char, strncasecmp_l>, "strncasecmp_l">();
  list.BeforeWithAll<CheckSearch<char>, "strchr", "index", "strchrnul">();
  list.Before<CheckSearchForString<char>, "strstr">();
  list.Before<CheckSearchInAnyCase, "strcasestr">();
  list.Before<CheckRun<char, Run::kMembers>, "strspn">();
  list.Before<CheckRun<char, Run::kOthers>, "strcspn", "strpbrk">();
  list.Before<CheckToken, "strtok">();
  list.Before<CheckTokenWithState<char>, "strtok_r">();
  list.Before<CheckField, "strsep">();
  list.Before<CheckInteger<char>, "strtol", "strtoul", "strtoll", "strtoull", "strtoimax",
              "strtoumax", "__isoc23_strtol", "__isoc23_strtoul", "__isoc23_strtoll",
              "__isoc23_strtoull">();
  list.Before<CheckDecimal<char>, "atoi", "atol", "atoll">();
  list.BeforeReturning<float, CheckDecimal<char>, "strtof">();
  list.BeforeReturning<double, CheckDecimal<char>, "strtod">();
  list.BeforeReturning<double, CheckDecimal<char>, "atof">();
  list.BeforeReturning<long double, CheckDecimal<char>, "strtold">();
  list.Around<CheckTransform<char>, "strxfrm", "strxfrm_l">();
  list.Around<CheckTime<char>, "strftime">();
}

void AddWideFunctions(WrapperList& list) {
  using Wide = wchar_t;
  list.Before<CheckWhole<Wide>, "wcslen", "wcsdup", "wcsrchr">();
  list.Before<CheckBounded<Wide>, "wcsnlen">();
  list.Before<CheckBothWhole<Wide>, "wcscoll", "wcscoll_l">();
  list.Before<CheckCopy<Wide>, "wcscpy", "wcpcpy", "__wcscpy_chk", "__wcpcpy_chk">();
  list.Before<CheckPaddedCopy<Wide>, "wcsncpy", "wcpncpy", "__wcsncpy_chk", "__wcpncpy_chk">();
  list.Before<CheckAppend<Wide>, "wcscat", "__wcscat_chk">();
  list.Before<CheckBoundedAppend<Wide>, "wcsncat", "__wcsncat_chk">();
  list.Before<CheckSizedCopy<Wide>, "wcslcpy", "__wcslcpy_chk">();
  list.Before<CheckSizedAppend<Wide>, "wcslcat", "__wcslcat_chk">();
  list.Before<CheckCompare<Wide, wcsncmp>, "wcscmp">();
  list.Before<CheckBoundedCompare<Wide, wcsncmp>, "wcsncmp">();
  list.Before<CheckCompare<Wide, wcsncasecmp>, "wcscasecmp">();
  list.Before<CheckBoundedCompare<Wide, wcsncasecmp>, "wcsncasecmp">();
  list.Before<CheckSearch<Wide>, "wcschr", "wcschrnul">();
  list.Before<CheckSearchForString<Wide>, "wcsstr">();
  list.Before<CheckRun<Wide, Run::kMembers>, "wcsspn">();
  list.Before<CheckRun<Wide, Run::kOthers>, "wcscspn", "wcspbrk">();
  list.Before<CheckTokenWithState<Wide>, "wcstok">();
  list.Before<CheckInteger<Wide>, "wcstol", "wcstoul", "wcstoll", "wcstoull">();
  list.BeforeReturning<double, CheckDecimal<Wide>, "wcstod">();
  list.Around<CheckTransform<Wide>, "wcsxfrm", "wcsxfrm_l">();
  list.Around<CheckTime<Wide>, "wcsftime">();
  list.Around<CheckConversion<Wide, char>, "mbstowcs", "__mbstowcs_chk">();
  list.Around<CheckConversion<char, Wide>, "wcstombs", "__wcstombs_chk">();
}

}  // namespace

void AddStringFunctions(WrapperList& list) {
  AddNarrowFunctions(list);
  AddWideFunctions(list);
}

}  // namespace safealloc
