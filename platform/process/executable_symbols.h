// The executable's full symbol table, which is in its file only. It has the functions that the
// program defines without exporting them, unless the file was stripped.
#pragma once

#include <string_view>

#include "absl/functional/function_ref.h"

namespace safealloc {

// Visits each function whose name starts with `prefix`.
void ForEachExecutableFunction(std::string_view prefix,
                               absl::FunctionRef<void(std::string_view name, void* code)> visit);

}  // namespace safealloc
