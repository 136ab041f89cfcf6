/* ESP-IDF's heap API, for firmware code that is tested on a host. The process has one heap, with
 * every capability but MALLOC_CAP_EXEC. Its size is heap_limit, or else the machine's memory. */
#ifndef SAFEALLOC_COMPAT_ESP_HEAP_CAPS_H_
#define SAFEALLOC_COMPAT_ESP_HEAP_CAPS_H_

/* NOLINTBEGIN(modernize-*): this header is C. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "esp_err.h"

#define MALLOC_CAP_EXEC (1U << 0)
#define MALLOC_CAP_32BIT (1U << 1)
#define MALLOC_CAP_8BIT (1U << 2)
#define MALLOC_CAP_DMA (1U << 3)
#define MALLOC_CAP_PID2 (1U << 4)
#define MALLOC_CAP_PID3 (1U << 5)
#define MALLOC_CAP_PID4 (1U << 6)
#define MALLOC_CAP_PID5 (1U << 7)
#define MALLOC_CAP_PID6 (1U << 8)
#define MALLOC_CAP_PID7 (1U << 9)
#define MALLOC_CAP_SPIRAM (1U << 10)
#define MALLOC_CAP_INTERNAL (1U << 11)
#define MALLOC_CAP_DEFAULT (1U << 12)
#define MALLOC_CAP_IRAM_8BIT (1U << 13)
#define MALLOC_CAP_RETENTION (1U << 14)
#define MALLOC_CAP_RTCRAM (1U << 15)
#define MALLOC_CAP_SPM (1U << 16)
#define MALLOC_CAP_TCM MALLOC_CAP_SPM
#define MALLOC_CAP_DMA_DESC_AHB (1U << 17)
#define MALLOC_CAP_DMA_DESC_AXI (1U << 18)
#define MALLOC_CAP_CACHE_ALIGNED (1U << 19)
#define MALLOC_CAP_SIMD (1U << 20)
#define MALLOC_CAP_SPIRAM_NO_ENC (1U << 21)
#define MALLOC_CAP_INVALID (1U << 31) /* To check, dump or walk: every heap. */

#define ESP_WATCHPOINT_LOAD 0x40000000
#define ESP_WATCHPOINT_STORE ((int)0x80000000)
#define ESP_WATCHPOINT_ACCESS (ESP_WATCHPOINT_LOAD | ESP_WATCHPOINT_STORE)

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Allocation. A size of 0 gives NULL. These blocks and malloc's are interchangeable. */

void* heap_caps_malloc(size_t size, uint32_t caps);
void* heap_caps_calloc(size_t n, size_t size, uint32_t caps);
void* heap_caps_realloc(void* ptr, size_t size, uint32_t caps);
void* heap_caps_aligned_alloc(size_t alignment, size_t size, uint32_t caps);
void* heap_caps_aligned_calloc(size_t alignment, size_t n, size_t size, uint32_t caps);
void heap_caps_free(void* ptr);
void heap_caps_aligned_free(void* ptr);

/* `num` sets of capabilities follow, the best first. */
void* heap_caps_malloc_prefer(size_t size, size_t num, ...);
void* heap_caps_calloc_prefer(size_t n, size_t size, size_t num, ...);
void* heap_caps_realloc_prefer(void* ptr, size_t size, size_t num, ...);

/* Has no effect, as there is one heap. */
void heap_caps_malloc_extmem_enable(size_t limit);

/* Replaces the callback. It also gets the failures of malloc and new, with MALLOC_CAP_DEFAULT. */
typedef void (*esp_alloc_failed_hook_t)(size_t size, uint32_t caps, const char* function_name);
esp_err_t heap_caps_register_failed_alloc_callback(esp_alloc_failed_hook_t callback);

/* Information. All is zero for capabilities that the heap lacks. */

typedef struct {
  size_t total_free_bytes;
  size_t total_allocated_bytes;
  size_t largest_free_block;
  size_t minimum_free_bytes;
  size_t allocated_blocks;
  size_t free_blocks;
  size_t total_blocks;
} multi_heap_info_t;

void heap_caps_get_info(multi_heap_info_t* info, uint32_t caps);
void heap_caps_print_heap_info(uint32_t caps);
size_t heap_caps_get_total_size(uint32_t caps);
size_t heap_caps_get_free_size(uint32_t caps);
size_t heap_caps_get_minimum_free_size(uint32_t caps);
size_t heap_caps_get_largest_free_block(uint32_t caps);
esp_err_t heap_caps_monitor_local_minimum_free_size_start(void);
esp_err_t heap_caps_monitor_local_minimum_free_size_stop(void);
size_t heap_caps_get_allocated_size(void* ptr);
/* For any address in a live block; 0 for any other. */
size_t heap_caps_get_containing_block_size(void* ptr);

size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);

/* Integrity. True means sound; an address outside the heap is not. */

bool heap_caps_check_integrity_all(bool print_errors);
bool heap_caps_check_integrity(uint32_t caps, bool print_errors);
bool heap_caps_check_integrity_addr(intptr_t addr, bool print_errors);

/* Blocks, free ones included. The walker sees a snapshot, may allocate, and returns true for more.
 */

typedef struct walker_heap_info {
  intptr_t start;
  intptr_t end;
} walker_heap_into_t;

typedef struct walker_block_info {
  void* ptr;
  size_t size;
  bool used;
} walker_block_info_t;

typedef bool (*heap_caps_walker_cb_t)(walker_heap_into_t heap_info, walker_block_info_t block_info,
                                      void* user_data);

void heap_caps_walk(uint32_t caps, heap_caps_walker_cb_t walker_func, void* user_data);
void heap_caps_walk_all(heap_caps_walker_cb_t walker_func, void* user_data);
void heap_caps_dump(uint32_t caps);
void heap_caps_dump_all(void);

/* Watchpoints, for all threads, as safealloc_watch. `no` is 0 or 1, and `size` is a power of two up
 * to 64. */
esp_err_t esp_set_watchpoint(int no, void* adr, int size, int flags);
void esp_clear_watchpoint(int no);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*) */

#endif /* SAFEALLOC_COMPAT_ESP_HEAP_CAPS_H_ */
