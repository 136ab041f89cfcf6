// Checks a printf format, and the strings and counters that it names. It stops at a conversion that
// it does not know, since the program may have given that arguments of its own.
#pragma once

#include <cstdarg>

#include "runtime/checked_calls/access.h"

namespace safealloc {

struct FormatUse {
  CallSite site;
  int argument;    // The format's number.
  bool is_listed;  // The values come in a va_list, which is the next argument.
  bool is_sent;    // The text leaves the process.
};

// Returns whether formatting twice is harmless. Leaves `values` as they are.
template <typename Char>
bool CheckFormat(const FormatUse& use, const Char* format, va_list values);

}  // namespace safealloc
