// MallocExtension's numeric properties, and the statistics text that shows them.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "debug/base/text_writer.h"

namespace safealloc::gperftools {

// Nothing, and false, for a name that the heap cannot honour.
std::optional<size_t> ReadProperty(std::string_view name);
bool WriteProperty(std::string_view name, size_t value);

// The lines that start with "MALLOC:", which dashboards parse, and then our own summary.
void WriteStatsText(TextWriter& out);

}  // namespace safealloc::gperftools
