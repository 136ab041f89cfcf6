#pragma once

namespace safealloc {

// Whether the program defines its own form of an operator that other forms are built on.
bool DetectReplacedOperators();

}  // namespace safealloc
