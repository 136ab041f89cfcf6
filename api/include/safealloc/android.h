/* Android's malloc hooks and leak-info functions. Bionic declares them in <malloc.h>. */
#ifndef SAFEALLOC_ANDROID_H_
#define SAFEALLOC_ANDROID_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming, bugprone-reserved-identifier) */

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* With LIBC_HOOKS_ENABLE=1, each hook is called in place of its functions. The hooks then start out
 * pointing at the allocator: save the old value and call it. NULL means the allocator too. `caller`
 * is the return address into the program.
 *
 * Nothing guards against recursion, or against changing a hook while other threads allocate. */
extern void* (*volatile __malloc_hook)(size_t size, const void* caller);
extern void* (*volatile __realloc_hook)(void* block, size_t size, const void* caller);
extern void (*volatile __free_hook)(void* block, const void* caller);
extern void* (*volatile __memalign_hook)(size_t alignment, size_t size, const void* caller);

/* Lists the live blocks that have a stack, largest first. `*info` gets `*overall_size` bytes of
 * entries, each `*info_size` long: a size_t size, a size_t count of such blocks, and
 * `*backtrace_size` uintptr_t addresses, padded with zeros. All are zero when there are none. */
void get_malloc_leak_info(uint8_t** info, size_t* overall_size, size_t* info_size,
                          size_t* total_memory, size_t* backtrace_size);
void free_malloc_leak_info(uint8_t* info);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming, bugprone-reserved-identifier) */

#endif /* SAFEALLOC_ANDROID_H_ */
