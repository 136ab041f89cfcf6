// The executable and the shared objects of this process. Nothing here takes the loader's lock or
// allocates. What a Module points to lasts until that module is unloaded.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/types/span.h"

namespace safealloc {

struct Module {
  const char* path = "";    // As the loader knows it, which may be relative.
  uintptr_t load_bias = 0;  // An address in memory minus the same address in the ELF file.
  uintptr_t start = 0;
  absl::Span<const uint8_t> build_id;     // Empty when it was linked without one.
  const uint8_t* unwind_index = nullptr;  // Its .eh_frame_hdr.
  bool is_executable = false;
  bool may_be_unloaded = false;
};

std::optional<Module> FindModule(uintptr_t address);

// Absolute where /proc is mounted, and otherwise as it was passed to exec.
const char* ExecutablePath();

// The absolute path, with no links in it, of the file whose mapping begins at `start`. It is stored
// in `buffer`, and is empty without /proc.
std::string_view MappedFilePath(uintptr_t start, absl::Span<char> buffer);

// The executable's .eh_frame, found through its file. A static program has no unwind index unless
// it is linked with --eh-frame-hdr.
absl::Span<const uint8_t> ExecutableUnwindData();

}  // namespace safealloc
