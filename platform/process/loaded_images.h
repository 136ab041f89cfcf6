// Where the loader and the kernel have put each ELF file. Nothing here allocates or makes a system
// call. What a LoadedImage points to lasts until that file is unloaded.
#pragma once

#include <elf.h>

#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"

namespace safealloc {

using Segments = absl::Span<const Elf64_Phdr>;

struct LoadedImage {
  const char* path = "";    // As the loader knows it: empty for the executable.
  uintptr_t load_bias = 0;  // An address in memory minus the same address in the file.
  Segments segments;

  // Each is null when there is none.
  const Elf64_Phdr* SegmentOfType(uint32_t type) const;
  const Elf64_Phdr* SegmentHolding(uintptr_t address) const;

  bool Holds(uintptr_t address) const { return SegmentHolding(address) != nullptr; }
  bool IsExecutable() const;
  // These hold for the executable when it has that code linked in.
  bool IsLibc() const;
  bool IsThisLibrary() const;
};

// Has no segments when the kernel maps no vDSO.
LoadedImage VdsoImage();
std::optional<LoadedImage> ImageAt(uintptr_t address);

// Both visit the images in the order of loading, in which the loader also searches those that came
// with the program. The first takes the loader's lock, and returns whether an image was ever
// unloaded. The second is for start-up, when no other thread can load or unload one.
bool ForEachImage(absl::FunctionRef<void(const LoadedImage&)> visit);
void ForEachImageUnlocked(absl::FunctionRef<void(const LoadedImage&)> visit);

// getauxval, with errno left alone.
uintptr_t AuxiliaryValue(uintptr_t type);
Segments SegmentsOfExecutable();
// Empty unless the readable page at `start` holds an ELF header and its table of segments.
Segments SegmentsAfterHeader(uintptr_t start);

}  // namespace safealloc
