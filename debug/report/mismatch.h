// Whether a block that one family made and another releases shows a mistake.
//
// A module may bind its own operators: with -Bsymbolic, hidden symbols, inlining or RTLD_DEEPBIND.
// Its `new` then reaches us as malloc and its `delete` as free, and its array forms may reach us as
// the single ones. So the more basic of the two calls counts only if it cannot have come from such
// an operator.
#pragma once

#include "debug/base/call.h"
#include "debug/base/error.h"

namespace safealloc {

// For a block whose family is not that of `release`. It may take the loader's lock.
bool IsCertainMismatch(const BlockFacts& block, Call release);

}  // namespace safealloc
