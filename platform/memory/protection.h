// Makes pages inaccessible, and accessible again. Nothing here takes a lock or changes errno.
//
// Closing uses the kernel's guard markers (MADV_GUARD_INSTALL, Linux 6.13), which split no mapping.
// Where they fail it uses page protection, and each open range there takes two of the process's
// limited number of mappings.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"

namespace safealloc {

// Both take whole OS pages. Closing gives their memory back: even if it fails, they hold zeros.
// `closed_after` more bytes are closed already; they may be closed again, to keep mappings few.
bool ClosePages(uintptr_t start, size_t bytes, size_t closed_after = 0);
bool OpenPages(uintptr_t start, size_t bytes);

// Readies a new mapping for closed pages.
void SetApart(uintptr_t start, size_t bytes);

// Opens single pages and makes them resident, in two system calls. False where the kernel cannot.
inline constexpr size_t kMaxPagesOpenedTogether = 32;
bool CanOpenPagesTogether();
bool OpenPagesTogether(absl::Span<const uintptr_t> pages);

void AvoidGuardMarkers();

// How many ranges may be open at once, with over half of its mappings left to the program. Those
// that are open at a fork stay split in the child, which may then open as many again.
size_t MaxOpenRanges();
// The process's limit on its address space, or SIZE_MAX.
size_t AddressSpaceLimit();

// For the program's own pages, which keep their contents.
enum class Permission : uint8_t { kNone, kRead, kReadWrite };
bool SetPermission(uintptr_t start, size_t bytes, Permission permission);
bool IsWritable(uintptr_t page);

}  // namespace safealloc
