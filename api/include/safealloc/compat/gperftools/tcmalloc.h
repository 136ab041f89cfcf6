/* gperftools 2.10's tc_* functions, served by safealloc. Each behaves as the C function or the C++
 * operator that it is named after. docs/from-tcmalloc.md lists the differences. */
#ifndef SAFEALLOC_COMPAT_TCMALLOC_H_
#define SAFEALLOC_COMPAT_TCMALLOC_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C too. */

#include <malloc.h>
#include <stddef.h>

/* The version of the API. */
#define TC_VERSION_MAJOR 2
#define TC_VERSION_MINOR 10
#define TC_VERSION_PATCH ""
#define TC_VERSION_STRING "gperftools 2.10"

/* musl lacks glibc's mark for a function that throws nothing. */
#if !defined(__THROW) && defined(__cplusplus)
#define __THROW throw() /* NOLINT(bugprone-reserved-identifier) */
#elif !defined(__THROW)
#define __THROW /* NOLINT(bugprone-reserved-identifier) */
#endif

#ifdef __cplusplus
#include <new>
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Any of the arguments may be NULL. */
const char* tc_version(int* major, int* minor, const char** patch) __THROW;

void* tc_malloc(size_t size) __THROW;
void* tc_malloc_skip_new_handler(size_t size) __THROW;
void* tc_calloc(size_t count, size_t size) __THROW;
void* tc_realloc(void* block, size_t size) __THROW;
void* tc_memalign(size_t alignment, size_t size) __THROW;
int tc_posix_memalign(void** result, size_t alignment, size_t size) __THROW;
void* tc_valloc(size_t size) __THROW;
void* tc_pvalloc(size_t size) __THROW;
void tc_free(void* block) __THROW;
void tc_free_sized(void* block, size_t size) __THROW;
void tc_cfree(void* block) __THROW;
size_t tc_malloc_size(void* block) __THROW;

void tc_malloc_stats(void) __THROW;
int tc_mallopt(int parameter, int value) __THROW;
struct mallinfo tc_mallinfo(void) __THROW;

/* With a nonzero mode, the tc_* allocation functions run the C++ new-handler before they fail.
 * Returns the previous mode. */
int tc_set_new_mode(int mode) __THROW;
int tc_query_new_mode(void) __THROW;

#ifdef __cplusplus
void* tc_new(size_t size);
void* tc_new_nothrow(size_t size, const std::nothrow_t& tag) __THROW;
void* tc_newarray(size_t size);
void* tc_newarray_nothrow(size_t size, const std::nothrow_t& tag) __THROW;
void tc_delete(void* block) __THROW;
void tc_delete_sized(void* block, size_t size) __THROW;
void tc_delete_nothrow(void* block, const std::nothrow_t& tag) __THROW;
void tc_deletearray(void* block) __THROW;
void tc_deletearray_sized(void* block, size_t size) __THROW;
void tc_deletearray_nothrow(void* block, const std::nothrow_t& tag) __THROW;
#endif

#ifdef __cpp_aligned_new
void* tc_new_aligned(size_t size, std::align_val_t alignment);
void* tc_new_aligned_nothrow(size_t size, std::align_val_t alignment,
                             const std::nothrow_t& tag) __THROW;
void* tc_newarray_aligned(size_t size, std::align_val_t alignment);
void* tc_newarray_aligned_nothrow(size_t size, std::align_val_t alignment,
                                  const std::nothrow_t& tag) __THROW;
void tc_delete_aligned(void* block, std::align_val_t alignment) __THROW;
void tc_delete_sized_aligned(void* block, size_t size, std::align_val_t alignment) __THROW;
void tc_delete_aligned_nothrow(void* block, std::align_val_t alignment,
                               const std::nothrow_t& tag) __THROW;
void tc_deletearray_aligned(void* block, std::align_val_t alignment) __THROW;
void tc_deletearray_sized_aligned(void* block, size_t size, std::align_val_t alignment) __THROW;
void tc_deletearray_aligned_nothrow(void* block, std::align_val_t alignment,
                                    const std::nothrow_t& tag) __THROW;
#endif

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_TCMALLOC_H_ */
