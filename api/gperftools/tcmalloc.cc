// The tc_* functions. Calls to the C library's names bind to our own definitions.

#include "safealloc/compat/gperftools/tcmalloc.h"

#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <utility>

#include "api/export.h"
#include "platform/base/glibc_malloc.h"
#include "runtime/calls/new.h"
#include "runtime/cxx/cxx_runtime.h"

namespace {

using safealloc::Free;
using safealloc::Function;
using safealloc::New;
using safealloc::NothrowNew;
using std::align_val_t;
using std::nothrow_t;

constinit std::atomic<int> new_mode = 0;

// False when there is no handler, or it threw.
bool RunNewHandler() {
  safealloc::NewHandler handler = safealloc::CurrentNewHandler();
  const auto run = [](void* context) { (*static_cast<safealloc::NewHandler*>(context))(); };
  return handler != nullptr && safealloc::RunCatchingAll(run, &handler);
}

template <typename... Arguments>
[[gnu::cold, gnu::noinline]] void* Retrying(void* (*allocate)(Arguments...),
                                            Arguments... arguments) {
  while (true) {
    const int saved_errno = std::exchange(errno, 0);
    void* block = allocate(arguments...);
    // realloc to zero bytes, and a bad alignment, give null with memory to spare.
    if (block != nullptr || errno == 0)
      errno = saved_errno;
    else if (errno == ENOMEM && RunNewHandler())
      continue;
    return block;
  }
}

// Outside the new mode this is a tail call, so that stacks start in the program.
template <typename... Arguments>
SAFEALLOC_INLINE void* InMode(void* (*allocate)(Arguments...), Arguments... arguments) {
  if (new_mode.load(std::memory_order_relaxed) != 0) return Retrying(allocate, arguments...);
  return allocate(arguments...);
}

size_t Bytes(align_val_t alignment) { return static_cast<size_t>(alignment); }

}  // namespace

extern "C" {

SAFEALLOC_FOREIGN_EXPORT const char* tc_version(int* major, int* minor,
                                                const char** patch) noexcept {
  if (major != nullptr) *major = TC_VERSION_MAJOR;
  if (minor != nullptr) *minor = TC_VERSION_MINOR;
  if (patch != nullptr) *patch = TC_VERSION_PATCH;
  return TC_VERSION_STRING;
}

SAFEALLOC_FOREIGN_EXPORT int tc_set_new_mode(int mode) noexcept { return new_mode.exchange(mode); }

SAFEALLOC_FOREIGN_EXPORT int tc_query_new_mode() noexcept { return new_mode; }

SAFEALLOC_FOREIGN_EXPORT void* tc_malloc(size_t size) noexcept { return InMode(malloc, size); }

SAFEALLOC_FOREIGN_EXPORT void* tc_malloc_skip_new_handler(size_t size) noexcept {
  return malloc(size);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_calloc(size_t count, size_t size) noexcept {
  return InMode(calloc, count, size);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_realloc(void* block, size_t size) noexcept {
  return InMode(realloc, block, size);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_memalign(size_t alignment, size_t size) noexcept {
  return InMode(memalign, alignment, size);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_valloc(size_t size) noexcept { return InMode(valloc, size); }

SAFEALLOC_FOREIGN_EXPORT void* tc_pvalloc(size_t size) noexcept { return InMode(pvalloc, size); }

SAFEALLOC_FOREIGN_EXPORT int tc_posix_memalign(void** result, size_t alignment,
                                               size_t size) noexcept {
  if (new_mode == 0) return posix_memalign(result, alignment, size);
  while (true) {
    const int error = posix_memalign(result, alignment, size);
    if (error != ENOMEM || !RunNewHandler()) return error;
  }
}

SAFEALLOC_FOREIGN_EXPORT void tc_free(void* block) noexcept { free(block); }

SAFEALLOC_FOREIGN_EXPORT void tc_free_sized(void* block, size_t size) noexcept {
  Free(block, Function::kFree, size);
}

SAFEALLOC_FOREIGN_EXPORT size_t tc_malloc_size(void* block) noexcept {
  return malloc_usable_size(block);
}

SAFEALLOC_FOREIGN_EXPORT void tc_malloc_stats() noexcept { malloc_stats(); }

SAFEALLOC_FOREIGN_EXPORT int tc_mallopt(int parameter, int value) noexcept {
  return mallopt(parameter, value);
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
SAFEALLOC_FOREIGN_EXPORT struct mallinfo tc_mallinfo() noexcept { return mallinfo(); }
#pragma GCC diagnostic pop

// These do not call the operators, which a program may have replaced with calls to these.

SAFEALLOC_FOREIGN_EXPORT void* tc_new(size_t size) { return New(size, Function::kNew); }

SAFEALLOC_FOREIGN_EXPORT void* tc_newarray(size_t size) { return New(size, Function::kNewArray); }

SAFEALLOC_FOREIGN_EXPORT void* tc_new_nothrow(size_t size, const nothrow_t& /*tag*/) noexcept {
  return NothrowNew(size, Function::kNew);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_newarray_nothrow(size_t size, const nothrow_t& /*tag*/) noexcept {
  return NothrowNew(size, Function::kNewArray);
}

SAFEALLOC_FOREIGN_EXPORT void* tc_new_aligned(size_t size, align_val_t alignment) {
  return New(size, Function::kNew, Bytes(alignment));
}

SAFEALLOC_FOREIGN_EXPORT void* tc_newarray_aligned(size_t size, align_val_t alignment) {
  return New(size, Function::kNewArray, Bytes(alignment));
}

SAFEALLOC_FOREIGN_EXPORT void* tc_new_aligned_nothrow(size_t size, align_val_t alignment,
                                                      const nothrow_t& /*tag*/) noexcept {
  return NothrowNew(size, Function::kNew, Bytes(alignment));
}

SAFEALLOC_FOREIGN_EXPORT void* tc_newarray_aligned_nothrow(size_t size, align_val_t alignment,
                                                           const nothrow_t& /*tag*/) noexcept {
  return NothrowNew(size, Function::kNewArray, Bytes(alignment));
}

SAFEALLOC_FOREIGN_EXPORT void tc_delete(void* block) noexcept { Free(block, Function::kDelete); }

SAFEALLOC_FOREIGN_EXPORT void tc_deletearray(void* block) noexcept {
  Free(block, Function::kDeleteArray);
}

SAFEALLOC_FOREIGN_EXPORT void tc_delete_sized(void* block, size_t size) noexcept {
  Free(block, Function::kDelete, size);
}

SAFEALLOC_FOREIGN_EXPORT void tc_deletearray_sized(void* block, size_t size) noexcept {
  Free(block, Function::kDeleteArray, size);
}

}  // extern "C"

// Their further arguments go unused.
SAFEALLOC_FOREIGN_ALIAS(tc_delete_nothrow, tc_delete);
SAFEALLOC_FOREIGN_ALIAS(tc_delete_aligned, tc_delete);
SAFEALLOC_FOREIGN_ALIAS(tc_delete_aligned_nothrow, tc_delete);
SAFEALLOC_FOREIGN_ALIAS(tc_delete_sized_aligned, tc_delete_sized);
SAFEALLOC_FOREIGN_ALIAS(tc_deletearray_nothrow, tc_deletearray);
SAFEALLOC_FOREIGN_ALIAS(tc_deletearray_aligned, tc_deletearray);
SAFEALLOC_FOREIGN_ALIAS(tc_deletearray_aligned_nothrow, tc_deletearray);
SAFEALLOC_FOREIGN_ALIAS(tc_deletearray_sized_aligned, tc_deletearray_sized);

SAFEALLOC_FOREIGN_ALIAS(tc_cfree, tc_free);
SAFEALLOC_FOREIGN_ALIAS(__libc_cfree, tc_free);
SAFEALLOC_FOREIGN_ALIAS(__posix_memalign, tc_posix_memalign);
SAFEALLOC_FOREIGN_ALIAS(malloc_size, tc_malloc_size);
