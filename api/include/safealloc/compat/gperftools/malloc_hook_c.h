/* gperftools' new and delete hooks, served by safealloc. They see every allocation and release, of
 * any family, and cannot change it. While one is installed, every call takes the slow path. */
#ifndef SAFEALLOC_COMPAT_MALLOC_HOOK_C_H_
#define SAFEALLOC_COMPAT_MALLOC_HOOK_C_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Runs after an allocation has succeeded. */
typedef void (*MallocHook_NewHook)(const void* block, size_t size);
/* Runs before a release. A reallocation is a release and then an allocation. */
typedef void (*MallocHook_DeleteHook)(const void* block);

/* Nonzero on success. There is room for seven hooks of each kind. */
int MallocHook_AddNewHook(MallocHook_NewHook hook);
int MallocHook_RemoveNewHook(MallocHook_NewHook hook);
int MallocHook_AddDeleteHook(MallocHook_DeleteHook hook);
int MallocHook_RemoveDeleteHook(MallocHook_DeleteHook hook);

/* The older form: one more hook of each kind. Returns the one that it replaces. */
MallocHook_NewHook MallocHook_SetNewHook(MallocHook_NewHook hook);
MallocHook_DeleteHook MallocHook_SetDeleteHook(MallocHook_DeleteHook hook);

/* In a hook, the return addresses from the allocator's caller outwards. Returns how many. */
int MallocHook_GetCallerStackTrace(void** frames, int max_depth, int skip_count);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_MALLOC_HOOK_C_H_ */
