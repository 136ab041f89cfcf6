// The API layer defines this, since only the file that holds the operators can tell them from the
// program's.
#pragma once

namespace safealloc {

// Whether the program defines its own form of an operator that other forms are built on.
bool DetectReplacedOperators();

}  // namespace safealloc
