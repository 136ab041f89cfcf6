// Clearing and copying that write to no page without need, so that what a program has never touched
// stays out of memory. Reading such a page costs none.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

// Up to this, the plain functions are used.
inline constexpr size_t kSparseFrom = size_t{16} << 10;

void ZeroSparsely(uintptr_t start, size_t size);
void CopySparsely(uintptr_t to, uintptr_t from, size_t size);
// Also gives back the source's inner pages as it goes, so that no two copies are resident.
void CopyAndDiscard(uintptr_t to, uintptr_t from, size_t size);

}  // namespace safealloc
