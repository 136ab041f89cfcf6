// This process's mappings, as /proc lists them. Both functions are safe in a signal handler, and
// return zero or the error number.
#pragma once

#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"

namespace safealloc {

struct Mapping {
  uintptr_t start = 0;
  uintptr_t end = 0;
  bool readable = false;
  bool writable = false;
  bool shared = false;
  std::string_view name;  // A path, a word such as [stack], or empty. It lasts for one visit.
};

// In the order of their addresses.
int ForEachMapping(absl::FunctionRef<void(const Mapping&)> visit);

// Each line of the list, with its line end.
int ForEachMappingLine(absl::FunctionRef<void(std::string_view)> visit);

}  // namespace safealloc
