// The checks of the ranges and strings that a call touches. None takes a lock on its way to finding
// a call correct, and none reads a byte outside the heap that the call itself would not read.
// Arguments are numbered from 1.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <cwchar>

#include "debug/base/error.h"
#include "runtime/base/process_heap.h"
#include "runtime/checked_calls/block_bounds.h"

namespace safealloc {

struct CallSite {
  const char* function;
  const void* caller;
};

[[gnu::always_inline]] inline size_t RoomAt(const void* start) {
  return RoomAt(heap, AddressOf(start));
}

// A count so large that this overflows passes any block.
inline size_t BytesOf(size_t count, size_t unit) {
  size_t bytes = 0;
  return __builtin_mul_overflow(count, unit, &bytes) ? SIZE_MAX : bytes;
}

struct Range {
  int argument;
  const void* start;
  size_t size;
  Precision precision = Precision::kExact;
};

// Reports the range unless JudgeAccess finds it sound, and says whether it did.
[[gnu::cold]] bool ReportAccess(CallSite site, Access access, const Range& range);
[[gnu::cold]] void ReportOverlap(CallSite site, const void* to, const void* from, size_t size);

[[gnu::always_inline]] inline void CheckRead(CallSite site, int argument, const void* start,
                                             size_t size) {
  if (size > RoomAt(start)) ReportAccess(site, Access::kRead, {argument, start, size});
}

[[gnu::always_inline]] inline void CheckWrite(CallSite site, int argument, const void* start,
                                              size_t size) {
  if (size > RoomAt(start)) ReportAccess(site, Access::kWrite, {argument, start, size});
}

// The same, out of line, for functions that are slow anyway.
void CheckRange(CallSite site, Access access, const Range& range);

// For arguments 1 and 2. Compilers copy an object onto itself with memcpy.
inline void CheckOverlap(CallSite site, const void* to, const void* from, size_t size) {
  const uintptr_t distance = AddressOf(to) - AddressOf(from);
  if (std::min(distance, 0 - distance) < size && distance != 0) ReportOverlap(site, to, from, size);
}

// For bytes that leave the process. CheckInitialised is for those whose bounds are checked already.
void CheckSent(CallSite site, int argument, const void* start, size_t size);
void CheckInitialised(CallSite site, int argument, const void* start, size_t size);

// For a buffer that may be offered with more room than it has, before the call has said how much it
// needs. Reports one that is freed or starts before its block, and then returns false.
bool CheckOffered(CallSite site, int argument, const void* start, size_t size);

inline size_t LengthOf(const char* text, size_t bound) { return strnlen(text, bound); }
inline size_t LengthOf(const wchar_t* text, size_t bound) { return wcsnlen(text, bound); }

template <typename Char>
[[gnu::always_inline]] inline void ReportUnterminated(CallSite site, int argument, const Char* text,
                                                      size_t room) {
  ReportAccess(site, Access::kRead,
               {argument, text, (room + 1) * sizeof(Char), Precision::kAtLeast});
}

// For a string that is read up to its terminator, but no further than `bound` characters.
template <typename Char>
void CheckString(CallSite site, int argument, const Char* text, size_t bound = SIZE_MAX) {
  const size_t bytes = RoomAt(text);
  const size_t room = bytes / sizeof(Char);
  if (bytes != kNoBound && bound > room && LengthOf(text, room) == room) {
    ReportUnterminated(site, argument, text, room);
  }
}

// The same, for a check that needs the length, which is at most `bound`.
template <typename Char>
[[gnu::always_inline]] inline size_t CheckedLength(CallSite site, int argument, const Char* text,
                                                   size_t bound = SIZE_MAX) {
  const size_t room = std::min(RoomAt(text), size_t{PTRDIFF_MAX}) / sizeof(Char);
  const size_t length = LengthOf(text, std::min(room, bound));
  if (length < room || bound <= room) return length;
  ReportUnterminated(site, argument, text, room);
  return LengthOf(text, std::min(bound, PTRDIFF_MAX / sizeof(Char)));
}

// For a call that may stop before the terminator. `stops(count)` says whether it does so within the
// first `count` characters. The look ahead grows by steps, so that a call that stops early in a
// long string stays quick. `bytes` is the room at `text`.
template <typename Char, typename Stops>
[[gnu::always_inline]] inline void CheckScanWithin(size_t bytes, CallSite site, int argument,
                                                   const Char* text, size_t bound, Stops stops) {
  const size_t room = bytes / sizeof(Char);
  if (bytes == kNoBound || bound <= room) return;
  for (size_t count = 0; count < room;) {
    count = std::min(room, 4 * count + 128);
    if (LengthOf(text, count) < count || stops(count)) return;
  }
  ReportUnterminated(site, argument, text, room);
}

template <typename Char, typename Stops>
[[gnu::always_inline]] inline void CheckScan(CallSite site, int argument, const Char* text,
                                             Stops stops) {
  CheckScanWithin(RoomAt(text), site, argument, text, SIZE_MAX, stops);
}

// For a string that the call has just stored.
template <typename Char>
void CheckStoredString(CallSite site, int argument, const Char* text) {
  const size_t bytes = RoomAt(text);
  const size_t room = bytes / sizeof(Char);
  if (bytes != kNoBound && LengthOf(text, room) == room) {
    ReportAccess(site, Access::kWrite,
                 {argument, text, (room + 1) * sizeof(Char), Precision::kAtLeast});
  }
}

// For a string that leaves the process.
template <typename Char>
void CheckSentString(CallSite site, int argument, const Char* text, size_t bound = SIZE_MAX) {
  const size_t bytes = RoomAt(text);
  if (bytes == kNoBound) return;
  const size_t room = bytes / sizeof(Char);
  const size_t length = LengthOf(text, std::min(room, bound));
  if (length == room && bound > room) return ReportUnterminated(site, argument, text, room);
  CheckInitialised(site, argument, text, length * sizeof(Char));
}

}  // namespace safealloc
