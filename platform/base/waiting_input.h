// Asks whether a read left input behind, without taking any of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace safealloc {

// At least this many more bytes were there for a read that ended at `position`, or at the
// descriptor's own. Zero for a terminal or a socket of messages, where a read ends by itself.
size_t WaitingInput(int descriptor, std::optional<int64_t> position);

}  // namespace safealloc
