// Turns option text into Options. These are pure functions: they read no environment and allocate
// nothing, so the library, the command and a fuzzer all call the same code.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"

namespace safealloc {

// Applies each `name` or `name=value` in `text`, in order. A bad one changes nothing, and gives one
// line in `complaints`. Returns the number of bad ones.
size_t ParseOptions(std::string_view text, Options& options, TextWriter& complaints);

// Applies one option. `value` is taken as it is: no quotes, no separators.
bool SetOption(std::string_view name, std::optional<std::string_view> value, Options& options,
               TextWriter& complaints);

// Applies the text of SAFEALLOC_LEVEL, which may be quoted, padded or empty.
bool ParseLevel(std::string_view text, Options& options, TextWriter& complaints);

}  // namespace safealloc
