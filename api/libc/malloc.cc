// The C library's allocation functions, with glibc's behaviour at the edges.

#include <malloc.h>

#include <bit>
#include <cerrno>
#include <cstdlib>

#include "api/export.h"
#include "platform/memory/memory.h"
#include "runtime/base/started.h"
#include "runtime/calls/entry.h"
#include "runtime/calls/hooks.h"
#include "runtime/calls/programs_malloc.h"

namespace {

using safealloc::Function;

// glibc rounds an alignment up to a power of two.
SAFEALLOC_INLINE void* LenientMemalign(size_t alignment, size_t size) {
  if (alignment > SIZE_MAX / 2 + 1) {
    errno = EINVAL;
    return nullptr;
  }
  return safealloc::Memalign(std::bit_ceil(alignment), size);
}

}  // namespace

// The names are glibc's, and its headers name the parameters in its own way.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

SAFEALLOC_HOT_EXPORT void* malloc(size_t size) noexcept { return safealloc::Malloc(size); }

SAFEALLOC_HOT_EXPORT void free(void* block) noexcept { safealloc::Free(block); }

SAFEALLOC_HOT_EXPORT void* calloc(size_t count, size_t size) noexcept {
  return safealloc::Calloc(count, size);
}

SAFEALLOC_HOT_EXPORT void* realloc(void* block, size_t size) noexcept {
  return safealloc::Realloc(block, size);
}

SAFEALLOC_HOT_EXPORT size_t malloc_usable_size(void* block) noexcept {
  return safealloc::MallocUsableSize(block);
}

SAFEALLOC_EXPORT void* reallocarray(void* block, size_t count, size_t size) noexcept {
  size_t bytes = 0;
  const bool overflows = __builtin_mul_overflow(count, size, &bytes);
  safealloc::EnsureStarted();
  if (safealloc::HasOwnMalloc()) [[unlikely]] {
    if (!overflows) return safealloc::programs_malloc().realloc(block, bytes);
    errno = ENOMEM;
    return nullptr;
  }
  return safealloc::Realloc(block, overflows ? SIZE_MAX : bytes);
}

SAFEALLOC_EXPORT void* memalign(size_t alignment, size_t size) noexcept {
  return LenientMemalign(alignment, size);
}

SAFEALLOC_EXPORT void* aligned_alloc(size_t alignment, size_t size) noexcept {
  // Android refuses such a call before it reaches a hook.
  if (!std::has_single_bit(alignment) && safealloc::HooksAreEnabled()) {
    errno = EINVAL;
    return nullptr;
  }
  return LenientMemalign(alignment, size);
}

SAFEALLOC_EXPORT int posix_memalign(void** result, size_t alignment, size_t size) noexcept {
  if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
  void* block = safealloc::Memalign(alignment, size);
  if (block == nullptr) return ENOMEM;
  *result = block;
  return 0;
}

SAFEALLOC_EXPORT void* valloc(size_t size) noexcept {
  return safealloc::Memalign(safealloc::OsPageSize(), size);
}

SAFEALLOC_EXPORT void* pvalloc(size_t size) noexcept {
  const size_t page = safealloc::OsPageSize();
  return safealloc::Memalign(page, std::max(size, safealloc::AlignUp(size, page)));
}

SAFEALLOC_EXPORT void free_sized(void* block, size_t size) noexcept {
  safealloc::FreeOrForward(block, Function::kFree, size);
}

SAFEALLOC_EXPORT void free_aligned_sized(void* block, size_t /*alignment*/, size_t size) noexcept {
  safealloc::FreeOrForward(block, Function::kFree, size);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

SAFEALLOC_EXPORT_ALIAS(cfree, free);
SAFEALLOC_EXPORT_ALIAS(__libc_malloc, malloc);
SAFEALLOC_EXPORT_ALIAS(__libc_free, free);
SAFEALLOC_EXPORT_ALIAS(__libc_calloc, calloc);
SAFEALLOC_EXPORT_ALIAS(__libc_realloc, realloc);
SAFEALLOC_EXPORT_ALIAS(__libc_memalign, memalign);
SAFEALLOC_EXPORT_ALIAS(__libc_valloc, valloc);
SAFEALLOC_EXPORT_ALIAS(__libc_pvalloc, pvalloc);
