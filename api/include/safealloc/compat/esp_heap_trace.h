/* ESP-IDF's standalone heap tracing. It records every allocation of the process, at any level. */
#ifndef SAFEALLOC_COMPAT_ESP_HEAP_TRACE_H_
#define SAFEALLOC_COMPAT_ESP_HEAP_TRACE_H_

/* NOLINTBEGIN(modernize-*): this header is C. */

#include "esp_heap_caps.h"

#if !defined(CONFIG_HEAP_TRACING_STACK_DEPTH) && __has_include("sdkconfig.h")
#include "sdkconfig.h"
#endif
#ifndef CONFIG_HEAP_TRACING_STACK_DEPTH
#define CONFIG_HEAP_TRACING_STACK_DEPTH 2
#endif
#if CONFIG_HEAP_TRACING_STACK_DEPTH < 0 || CONFIG_HEAP_TRACING_STACK_DEPTH > 32
#error "CONFIG_HEAP_TRACING_STACK_DEPTH must be from 0 to 32"
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { HEAP_TRACE_ALL, HEAP_TRACE_LEAKS } heap_trace_mode_t;

__extension__ typedef struct heap_trace_record_t {
  uint32_t ccount; /* Nanoseconds, wrapping. Bit 0 is the CPU, which is always 0. */
  void* address;   /* NULL in an empty record. */
  size_t size;
  bool freed;
  void* alloced_by[CONFIG_HEAP_TRACING_STACK_DEPTH];
  void* freed_by[CONFIG_HEAP_TRACING_STACK_DEPTH];
} heap_trace_record_t;

typedef struct {
  heap_trace_mode_t mode;
  size_t total_allocations;
  size_t total_frees;
  size_t count;
  size_t capacity;
  size_t high_water_mark;
  size_t has_overflowed;
} heap_trace_summary_t;

#pragma GCC visibility push(default)

/* The size of a record is chosen when the program is compiled, so these two are told it. */
esp_err_t safealloc_esp_trace_init(heap_trace_record_t* records, size_t count, size_t depth);
esp_err_t safealloc_esp_trace_get(size_t index, heap_trace_record_t* record, size_t depth);

/* Forgets the records and totals, and starts. A full buffer drops its oldest record. */
esp_err_t heap_trace_start(heap_trace_mode_t mode);
esp_err_t heap_trace_stop(void);
/* Records no more allocations, but still follows the frees. */
esp_err_t heap_trace_alloc_pause(void);
esp_err_t heap_trace_resume(void);

size_t heap_trace_get_count(void);
esp_err_t heap_trace_summary(heap_trace_summary_t* summary);
void heap_trace_dump(void);
void heap_trace_dump_caps(uint32_t caps);

#pragma GCC visibility pop

static inline esp_err_t heap_trace_init_standalone(heap_trace_record_t* record_buffer,
                                                   size_t num_records) {
  return safealloc_esp_trace_init(record_buffer, num_records, CONFIG_HEAP_TRACING_STACK_DEPTH);
}

static inline esp_err_t heap_trace_init_tohost(void) { return ESP_ERR_NOT_SUPPORTED; }

/* The oldest record has index 0. */
static inline esp_err_t heap_trace_get(size_t index, heap_trace_record_t* record) {
  return safealloc_esp_trace_get(index, record, CONFIG_HEAP_TRACING_STACK_DEPTH);
}

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*) */

#endif /* SAFEALLOC_COMPAT_ESP_HEAP_TRACE_H_ */
