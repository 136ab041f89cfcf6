/* gperftools' size query, served by safealloc. */
#ifndef SAFEALLOC_COMPAT_NALLOCX_H_
#define SAFEALLOC_COMPAT_NALLOCX_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>

#ifndef MALLOCX_LG_ALIGN
#define MALLOCX_LG_ALIGN(log2) ((int)(log2))
#endif

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* The usable size that such a request gets. `flags` is 0 or a MALLOCX_LG_ALIGN. */
size_t nallocx(size_t size, int flags);
size_t tc_nallocx(size_t size, int flags);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_NALLOCX_H_ */
