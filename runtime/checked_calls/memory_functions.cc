// The mem* and wmem* families.
#include <string>

#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

template <typename Char>
[[gnu::always_inline]] inline void CheckMove(CallSite site, Char* to, const Char* from,
                                             size_t count) {
  CheckRead(site, 2, from, BytesOf(count, sizeof(Char)));
  CheckWrite(site, 1, to, BytesOf(count, sizeof(Char)));
}

// A range that leaves its block often overlaps the other too, and that is not the cause.
template <typename Char>
[[gnu::always_inline]] inline void CheckCopy(CallSite site, Char* to, const Char* from,
                                             size_t count) {
  CheckMove(site, to, from, count);
  CheckOverlap(site, to, from, BytesOf(count, sizeof(Char)));
}

template <typename Char>
[[gnu::always_inline]] inline void CheckSet(CallSite site, Char* to, int /*value*/, size_t count) {
  CheckWrite(site, 1, to, BytesOf(count, sizeof(Char)));
}

// libc may load all of both ranges, wherever they first differ.
template <typename Char>
[[gnu::always_inline]] inline void CheckCompare(CallSite site, const Char* first,
                                                const Char* second, size_t count) {
  CheckRead(site, 1, first, BytesOf(count, sizeof(Char)));
  CheckRead(site, 2, second, BytesOf(count, sizeof(Char)));
}

// Returns whether the search stays in bounds.
template <typename Char>
[[gnu::always_inline]] inline bool CheckSearchIn(CallSite site, int argument, const Char* start,
                                                 int wanted, size_t count) {
  const size_t bytes = RoomAt(start);
  const size_t room = bytes / sizeof(Char);
  if (bytes == kNoBound || count <= room ||
      std::char_traits<Char>::find(start, room, static_cast<Char>(wanted)) != nullptr) {
    return true;
  }
  ReportUnterminated(site, argument, start, room);
  return false;
}

template <typename Char>
[[gnu::always_inline]] inline void CheckSearch(CallSite site, const Char* start, int wanted,
                                               size_t count) {
  CheckSearchIn(site, 1, start, wanted, count);
}

void CheckEndlessSearch(CallSite site, const char* start, int wanted) {
  CheckSearch(site, start, wanted, SIZE_MAX);
}

void CheckBackwardSearch(CallSite site, const char* start, int /*wanted*/, size_t size) {
  CheckRange(site, Access::kRead, {1, start, size});
}

void CheckSearchForRange(CallSite site, const char* start, size_t size, const char* wanted,
                         size_t wanted_size) {
  if (wanted_size == 0 || wanted_size > size) return;
  CheckRange(site, Access::kRead, {3, wanted, wanted_size});
  const size_t room = RoomAt(start);
  if (size > room && memmem(start, room, wanted, wanted_size) == nullptr) {
    ReportAccess(site, Access::kRead, {1, start, size, Precision::kAtMost});
  }
}

void CheckCopyUntil(CallSite site, char* to, const char* from, int last, size_t size) {
  if (!CheckSearchIn(site, 2, from, last, size)) return;
  if (const auto* found = static_cast<const char*>(std::memchr(from, last, size))) {
    size = found - from + 1;
  }
  CheckRange(site, Access::kWrite, {1, to, size});
  CheckOverlap(site, to, from, size);
}

void CheckReversedMove(CallSite site, const char* from, char* to, size_t size) {
  CheckRange(site, Access::kRead, {1, from, size});
  CheckRange(site, Access::kWrite, {2, to, size});
}

void CheckClear(CallSite site, char* to, size_t size) {
  CheckRange(site, Access::kWrite, {1, to, size});
}

// memcpy as it was before glibc 2.14, when it allowed its ranges to overlap.
void* OldMemcpy(char* to, const char* from, size_t size) {
  CheckMove({"memcpy", __builtin_return_address(0)}, to, from, size);
  return std::memmove(to, from, size);
}

}  // namespace

void AddMemoryFunctions(WrapperList& list) {
  list.BeforeWithAll<CheckCopy<char>, "memcpy", "mempcpy", "__mempcpy">();
  list.AddOutdated("memcpy", reinterpret_cast<const void*>(OldMemcpy));
  list.Before<CheckCopy<char>, "__memcpy_chk", "__mempcpy_chk">();
  list.BeforeWithAll<CheckMove<char>, "memmove">();
  list.Before<CheckMove<char>, "__memmove_chk">();
  list.BeforeWithAll<CheckSet<char>, "memset">();
  list.Before<CheckSet<char>, "__memset_chk">();
  list.BeforeWithAll<CheckCompare<char>, "memcmp", "bcmp", "__memcmpeq">();
  list.BeforeWithAll<CheckSearch<char>, "memchr">();
  list.Before<CheckEndlessSearch, "rawmemchr", "__rawmemchr">();
  list.Before<CheckBackwardSearch, "memrchr">();
  list.Before<CheckSearchForRange, "memmem">();
  list.Before<CheckCopyUntil, "memccpy">();
  list.Before<CheckReversedMove, "bcopy">();
  list.Before<CheckClear, "bzero", "explicit_bzero", "__explicit_bzero_chk", "memfrob">();

  list.Before<CheckCopy<wchar_t>, "wmemcpy", "wmempcpy", "__wmemcpy_chk", "__wmempcpy_chk">();
  list.Before<CheckMove<wchar_t>, "wmemmove", "__wmemmove_chk">();
  list.Before<CheckSet<wchar_t>, "wmemset", "__wmemset_chk">();
  list.Before<CheckCompare<wchar_t>, "wmemcmp">();
  list.Before<CheckSearch<wchar_t>, "wmemchr">();
}

}  // namespace safealloc
