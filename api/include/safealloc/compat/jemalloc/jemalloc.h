/* jemalloc 5.3's API, served by safealloc. docs/from-jemalloc.md lists the differences. */
#ifndef SAFEALLOC_COMPAT_JEMALLOC_H_
#define SAFEALLOC_COMPAT_JEMALLOC_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <limits.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <strings.h>

/* The version of the API, in the form that programs parse. */
#define JEMALLOC_VERSION "5.3.0-0-gsafealloc"
#define JEMALLOC_VERSION_MAJOR 5
#define JEMALLOC_VERSION_MINOR 3
#define JEMALLOC_VERSION_BUGFIX 0
#define JEMALLOC_VERSION_NREV 0
#define JEMALLOC_VERSION_GID "safealloc"

#define MALLOCX_LG_ALIGN(log2) ((int)(log2))
#define MALLOCX_ALIGN(alignment) (__builtin_ffsll((long long)(alignment)) - 1)
#define MALLOCX_ZERO 0x40
/* Accepted and without effect: there is one heap, and one cache for each thread. */
#define MALLOCX_TCACHE(cache) ((int)(((cache) + 2) << 8))
#define MALLOCX_TCACHE_NONE MALLOCX_TCACHE(-1)
#define MALLOCX_ARENA(arena) (((int)(arena) + 1) << 20)

#define MALLCTL_ARENAS_ALL 4096
#define MALLCTL_ARENAS_DESTROYED 4097

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* A program may define this, with the syntax of MALLOC_CONF. */
extern const char* malloc_conf;
/* Receives malloc_stats_print's text when that is given no callback. NULL means standard error. */
extern void (*malloc_message)(void* opaque, const char* text);

void* mallocx(size_t size, int flags);
void* rallocx(void* block, size_t size, int flags);
/* Resizes without moving, to between `size` and `size + extra` if it can. Returns the usable size.
 */
size_t xallocx(void* block, size_t size, size_t extra, int flags);
size_t sallocx(const void* block, int flags);
void dallocx(void* block, int flags);
/* `size` lies between the requested and the usable size. */
void sdallocx(void* block, size_t size, int flags);
/* The usable size that mallocx would give, or 0 when the request is too large. */
size_t nallocx(size_t size, int flags);

/* These return 0 or an error number: ENOENT for a name that safealloc cannot honour. */
int mallctl(const char* name, void* old_value, size_t* old_length, void* new_value,
            size_t new_length);
int mallctlnametomib(const char* name, size_t* mib, size_t* mib_length);
int mallctlbymib(const size_t* mib, size_t mib_length, void* old_value, size_t* old_length,
                 void* new_value, size_t new_length);

void malloc_stats_print(void (*write)(void* opaque, const char* text), void* opaque,
                        const char* letters);

#pragma GCC visibility pop

/* Extent hooks never supply the heap's pages. Installing ones that bring their own gives ENOENT. */
typedef struct extent_hooks_s extent_hooks_t;
typedef void*(extent_alloc_t)(extent_hooks_t*, void*, size_t, size_t, bool*, bool*, unsigned);
typedef bool(extent_dalloc_t)(extent_hooks_t*, void*, size_t, bool, unsigned);
typedef void(extent_destroy_t)(extent_hooks_t*, void*, size_t, bool, unsigned);
typedef bool(extent_commit_t)(extent_hooks_t*, void*, size_t, size_t, size_t, unsigned);
typedef extent_commit_t extent_decommit_t;
typedef extent_commit_t extent_purge_t;
typedef bool(extent_split_t)(extent_hooks_t*, void*, size_t, size_t, size_t, bool, unsigned);
typedef bool(extent_merge_t)(extent_hooks_t*, void*, size_t, void*, size_t, bool, unsigned);

struct extent_hooks_s {
  extent_alloc_t* alloc;
  extent_dalloc_t* dalloc;
  extent_destroy_t* destroy;
  extent_commit_t* commit;
  extent_decommit_t* decommit;
  extent_purge_t* purge_lazy;
  extent_purge_t* purge_forced;
  extent_split_t* split;
  extent_merge_t* merge;
};

#ifdef __cplusplus
}
#endif

/* For code that is written for a jemalloc built with a prefix. */
#ifdef JEMALLOC_NO_DEMANGLE
#define je_aligned_alloc aligned_alloc
#define je_calloc calloc
#define je_dallocx dallocx
#define je_free free
#define je_mallctl mallctl
#define je_mallctlbymib mallctlbymib
#define je_mallctlnametomib mallctlnametomib
#define je_malloc malloc
#define je_malloc_conf malloc_conf
#define je_malloc_message malloc_message
#define je_malloc_stats_print malloc_stats_print
#define je_malloc_usable_size malloc_usable_size
#define je_mallocx mallocx
#define je_memalign memalign
#define je_nallocx nallocx
#define je_posix_memalign posix_memalign
#define je_rallocx rallocx
#define je_realloc realloc
#define je_sallocx sallocx
#define je_sdallocx sdallocx
#define je_valloc valloc
#define je_xallocx xallocx
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_JEMALLOC_H_ */
