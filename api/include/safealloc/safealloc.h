/* The library's own API, in plain C. Every function may be called from any thread, at any level. */
#ifndef SAFEALLOC_SAFEALLOC_H_
#define SAFEALLOC_SAFEALLOC_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Error reports */

/* Later versions add members at the end: compare `struct_size` before reading those. */
typedef struct safealloc_error {
  size_t struct_size;
  const char* kind;    /* "double-free", "heap-overflow" and so on. */
  const void* address; /* The pointer that was passed, or the start of the damaged block. */
  size_t size;         /* The block's size, or 0 when it is not known. */
  const char* report;  /* The whole report, in the format that report_format selects. */
} safealloc_error;

typedef void (*safealloc_error_callback)(const safealloc_error* error, void* context);

/* Has `callback` called with each report, after it is printed and before on_error takes effect.
 * NULL removes it. It runs on the thread that found the error, with no allocator lock held, so it
 * may allocate; for a fault it runs in a signal handler. `error` is valid until it returns. */
void safealloc_set_error_callback(safealloc_error_callback callback, void* context);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_SAFEALLOC_H_ */
