/* The library's own API, in plain C. Every function may be called from any thread, at any level. */
#ifndef SAFEALLOC_SAFEALLOC_H_
#define SAFEALLOC_SAFEALLOC_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Heap information. A block counts as its whole slot, guards and rounding included.
 *
 * Pass the sizeof of your struct as `info_size`. Later versions add members at the end, and
 * `struct_size` says how many bytes the library filled in; it zeroes the rest. */

typedef struct safealloc_amount {
  size_t blocks;
  size_t bytes;
} safealloc_amount;

typedef struct safealloc_heap_info {
  size_t struct_size;
  safealloc_amount allocated;
  safealloc_amount quarantined;
  safealloc_amount large; /* The part of those two that has whole pages to itself. */
  safealloc_amount free_in_thread_caches;
  safealloc_amount free_in_transfer; /* Batches on their way between threads. */
  safealloc_amount free_in_spans;    /* Free blocks of pages that are partly in use. */
  size_t free_resident_page_bytes;
  size_t free_released_page_bytes; /* Address space that takes no memory. */
  size_t largest_free_block;       /* Without asking the system for more; to within a sixteenth. */
  size_t used_page_bytes;          /* Pages that hold blocks. */
  size_t peak_used_page_bytes;
  size_t mapped_bytes;
  size_t metadata_bytes; /* Address space, of which much is never touched. */
  double fragmentation;  /* The share of the used pages that is free, from 0 to 1. */
} safealloc_heap_info;

typedef struct safealloc_class_info {
  size_t struct_size;
  size_t size;        /* Of each slot. */
  size_t used_blocks; /* Allocated or quarantined. */
  size_t free_blocks;
} safealloc_class_info;

typedef struct safealloc_thread_info {
  size_t struct_size;
  uint32_t thread_id; /* As gettid gives it; 0 when the thread has ended. */
  safealloc_amount cached;
} safealloc_thread_info;

typedef enum safealloc_format { SAFEALLOC_TEXT, SAFEALLOC_JSON } safealloc_format;

void safealloc_get_heap_info(safealloc_heap_info* info, size_t info_size);

/* Each fills in up to `capacity` elements, and returns how many there are in all. */
size_t safealloc_get_class_info(safealloc_class_info* classes, size_t capacity, size_t info_size);
size_t safealloc_get_thread_info(safealloc_thread_info* threads, size_t capacity, size_t info_size);

/* All three of the above. Returns 0, or -1 with errno set. */
int safealloc_print_heap_info(int descriptor, safealloc_format format);
/* As snprintf: terminates what fits, and returns the length of the whole. */
size_t safealloc_format_heap_info(char* buffer, size_t size, safealloc_format format);

/* Blocks */

typedef enum safealloc_block_state {
  SAFEALLOC_LIVE,
  SAFEALLOC_QUARANTINED,
  SAFEALLOC_FREE
} safealloc_block_state;

/* What the level does not record is zero. Stacks are return addresses, and stay valid for ever. */
typedef struct safealloc_block {
  size_t struct_size;
  void* address;
  size_t size;
  int size_is_exact; /* Whether `size` is what was asked for, not the room that the block has. */
  safealloc_block_state state;
  uint32_t allocating_thread;
  uint32_t freeing_thread;
  const uintptr_t* allocation_stack;
  size_t allocation_frames;
  const uintptr_t* free_stack;
  size_t free_frames;
} safealloc_block;

typedef enum safealloc_blocks { SAFEALLOC_LIVE_BLOCKS, SAFEALLOC_ALL_BLOCKS } safealloc_blocks;

typedef int (*safealloc_walk_callback)(const safealloc_block* block, void* context);

/* Takes a snapshot of the blocks, and then calls `callback` for each, in address order. The
 * callback may allocate and free, and so may other threads. A result other than 0 ends the walk and
 * is returned. Returns 0 after the last block, and -1 with errno set when there is no snapshot. */
int safealloc_walk_heap(safealloc_blocks which, safealloc_walk_callback callback, void* context);

/* Writes a line for each block. Returns 0, or -1 with errno set. */
int safealloc_dump_heap(int descriptor, safealloc_blocks which);

/* Finds the block, live or not, whose slot holds `address`, which may be any address at all.
 * Returns 1 if there is one, else 0. `block_size` is the sizeof of your struct. */
int safealloc_find_block(const void* address, safealloc_block* block, size_t block_size);

/* Integrity checks */

/* Verifies all the metadata, free lists, canaries and fills that the level has. Reports each
 * problem and returns their number; it does not end the program, whatever on_error says. With no
 * memory to check with, it says so and returns 0. */
size_t safealloc_check_heap(void);
/* The same for the block or the free pages that hold `address`; 0 when it is not in the heap. */
size_t safealloc_check_address(const void* address);

/* Leaks */

#define SAFEALLOC_LEAK_CHECK_FAILED SIZE_MAX

/* Reports the live blocks that no pointer leads to, and returns their number. The other threads
 * wait meanwhile, and the program goes on whatever on_error says. When it cannot run, as without
 * /proc, it says why and returns SAFEALLOC_LEAK_CHECK_FAILED. */
size_t safealloc_check_leaks(void);

/* The block that holds `address`, and all that it leads to, is no leak until it is freed or
 * reallocated. Returns 0, or -1 when there is no such live block. */
int safealloc_ignore_leak(const void* address);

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

/* Watchpoints */

typedef int safealloc_watch_mode;
enum { SAFEALLOC_WATCH_WRITE = 1, SAFEALLOC_WATCH_ACCESS = 2 };

/* Reports, as kind "watchpoint", each instruction of any thread that writes these bytes, or with
 * SAFEALLOC_WATCH_ACCESS reads or writes them. It replaces an earlier watchpoint at `address`. The
 * bytes' pages are protected meanwhile, so system calls on those pages fail with EFAULT.
 *
 * Returns 0, or -1 with errno EINVAL (no length, or an unknown mode), EFAULT (not writable memory),
 * ENOSPC (there are 32 already), ENOTSUP (the library itself needs the page) or ENOMEM. */
int safealloc_watch(const volatile void* address, size_t length, safealloc_watch_mode mode);

/* Returns 0, or -1 with errno ENOENT when no watchpoint starts at `address`. */
int safealloc_unwatch(const volatile void* address);

/* The heap's limit, and failed allocations */

/* As the option heap_limit; 0 removes the limit. */
void safealloc_set_heap_limit(size_t bytes);
size_t safealloc_heap_limit(void);

/* What live blocks leave of the limit or, with no limit, of the machine's memory. */
size_t safealloc_free_size(void);

/* The least that safealloc_free_size has been: since the monitor started if it runs, else ever.
 * It is exact under the monitor or a limit of up to 32 MiB, which both slow every call; otherwise
 * it errs low. */
size_t safealloc_low_water_mark(void);
void safealloc_start_low_water_monitor(void);
void safealloc_stop_low_water_monitor(void);

typedef void (*safealloc_failure_callback)(size_t size, void* context);

/* Has `callback` called when an allocation fails, for whatever reason, before the caller learns of
 * it. NULL removes it. It may allocate and free, is not called again from inside itself, and must
 * return. */
void safealloc_set_failure_callback(safealloc_failure_callback callback, void* context);

/* Each replaces the failures that were planned. From now on, `successes` allocations succeed and
 * the next `failures` fail; or each fails with probability `rate`. Zero turns either off. */
void safealloc_fail_after(size_t successes, size_t failures);
void safealloc_fail_randomly(double rate, uint64_t seed);

/* The heap profiler. Functions that can fail return 0, or -1. */

/* Starts or resumes sampling. NULL and 0 keep the current prefix and rate; a new rate forgets the
 * samples so far. With a prefix, a profile is also written at exit and as the options ask. */
int safealloc_profile_start(const char* prefix, size_t sample_bytes);
/* The samples so far stay, until they are freed or the profile is reset. */
void safealloc_profile_stop(void);
void safealloc_profile_reset(void);
int safealloc_profile_is_running(void);
/* Writes the profile to `path` or, for NULL, to the next PREFIX.PID.N.heap. */
int safealloc_profile_dump(const char* path);

/* C23's sized frees, which glibc declares from 2.43 on. As a system header, the rest of this file
 * lets a program keep its own declarations of them. */
#if !defined(__GLIBC__) || __GLIBC_MINOR__ < 43 || !(__GLIBC_USE_ISOC23 + 0)
#if __INCLUDE_LEVEL__ > 0
#pragma GCC system_header
#endif
#if defined(__cplusplus) && __cplusplus >= 201103L
#define SAFEALLOC_NOEXCEPT noexcept
#else
#define SAFEALLOC_NOEXCEPT
#endif
void free_sized(void* block, size_t size) SAFEALLOC_NOEXCEPT;
void free_aligned_sized(void* block, size_t alignment, size_t size) SAFEALLOC_NOEXCEPT;
#undef SAFEALLOC_NOEXCEPT
#endif

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_SAFEALLOC_H_ */
