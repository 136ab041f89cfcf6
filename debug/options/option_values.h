// One option's value, from text and to text.
#pragma once

#include <optional>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/option_spec.h"

namespace safealloc {

inline bool IsDigit(char character) { return character >= '0' && character <= '9'; }
// Of a size or a time, such as "MiB".
bool IsUnit(std::string_view word);

// False, with `options` unchanged, when the option does not take that value.
bool StoreValue(const OptionSpec& spec, std::optional<std::string_view> text, Options& options);

// In a form that the parser reads back.
void WriteValue(TextWriter& out, const OptionSpec& spec, const Options& options);
void WriteNumber(TextWriter& out, const OptionSpec& spec, size_t number);

// What the option takes, such as "1 to 256, or off".
void WriteValidValues(TextWriter& out, const OptionSpec& spec);

}  // namespace safealloc
