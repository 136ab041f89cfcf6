// Finds the ELF file that is loaded at an address. glibc does it with no lock from 2.35 on. With an
// older one, or with musl, the loader's list is searched here. Nothing allocates.
#pragma once

#include <link.h>

#include <cstdint>
#include <optional>

namespace safealloc {

struct FoundObject {
  const link_map* map = nullptr;
  uintptr_t start = 0;                    // For a library, its ELF header.
  const uint8_t* unwind_index = nullptr;  // .eh_frame_hdr, if there is one.
};

// Safe at any time. Without libc's help, it takes the loader's lock for an address in no file that
// came with the program.
std::optional<FoundObject> FindObject(uintptr_t address);
// The same, always without libc's help.
std::optional<FoundObject> SearchLoaderList(uintptr_t address);

// The loader's list, in the order of loading. Null until it can be read.
const link_map* FirstLinkMap();
// For an entry of that list that stays loaded meanwhile. Takes no lock.
std::optional<FoundObject> ObjectOf(const link_map& map);

// An old glibc lets a child inherit the loader's lock from another thread. Between these two calls
// no search holds it.
void HoldSearchesForFork();
void ResumeSearchesAfterFork(bool in_child);

}  // namespace safealloc
