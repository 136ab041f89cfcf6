// Code as firmware has it, against ESP-IDF's heap API.
#include <pthread.h>
#include <sys/wait.h>

#include "safealloc/compat/esp_heap_caps.h"
#include "safealloc/compat/esp_heap_trace.h"
#include "tests/support/scenario.h"

enum { kRecordCount = 100 };

static heap_trace_record_t records[kRecordCount];

static void StartTrace(size_t capacity, heap_trace_mode_t mode) {
  ESP_ERROR_CHECK(heap_trace_init_standalone(records, capacity));
  ESP_ERROR_CHECK(heap_trace_start(mode));
}

static heap_trace_record_t RecordAt(size_t index) {
  heap_trace_record_t record;
  ESP_ERROR_CHECK(heap_trace_get(index, &record));
  return record;
}

static heap_trace_summary_t Summary(void) {
  heap_trace_summary_t summary;
  ESP_ERROR_CHECK(heap_trace_summary(&summary));
  return summary;
}

// Returns its own return address.
__attribute__((noinline)) static void* LeakSomeMemory(void) {
  Announce(malloc(32));
  Opaque(heap_caps_malloc(8, MALLOC_CAP_8BIT));
  return __builtin_return_address(0);
}

SCENARIO(trace_leaks) {
  StartTrace(kRecordCount, HEAP_TRACE_LEAKS);
  void* caller = LeakSomeMemory();
  ESP_ERROR_CHECK(heap_trace_stop());
  Opaque(malloc(1));
  printf("caller=%p\n", caller);
  heap_trace_dump();
#if CONFIG_HEAP_TRACING_STACK_DEPTH > 0
  EXPECT(RecordAt(0).alloced_by[1] == caller && RecordAt(1).alloced_by[1] == caller);
#endif
}

SCENARIO(trace_all) {
  void* untraced = malloc(1);
  StartTrace(3, HEAP_TRACE_ALL);
  free(Opaque(malloc(1)));
  free(Opaque(calloc(2, 5)));
  void* block = realloc(Opaque(malloc(20)), 30);
  EXPECT(realloc(Opaque(block), OpaqueSize(SIZE_MAX)) == NULL);
  free(untraced);
  heap_trace_dump();
  EXPECT(RecordAt(1).size == 20 && RecordAt(1).freed);
  EXPECT(RecordAt(2).address == block && !RecordAt(2).freed && RecordAt(0).size == 10);
}

SCENARIO(trace_states) {
  heap_trace_record_t record;
  EXPECT(heap_trace_start(HEAP_TRACE_ALL) == ESP_ERR_INVALID_STATE);
  EXPECT(heap_trace_init_standalone(NULL, 0) == ESP_ERR_INVALID_ARG);
  EXPECT(heap_trace_init_standalone(records, 0) == ESP_ERR_INVALID_ARG);
  StartTrace(kRecordCount, HEAP_TRACE_LEAKS);
  EXPECT(heap_trace_init_standalone(records, 1) == ESP_ERR_INVALID_STATE);
  EXPECT(heap_trace_resume() == ESP_ERR_INVALID_STATE);
  void* blocks[] = {malloc(1), malloc(2), malloc(3)};
  EXPECT(heap_trace_alloc_pause() == ESP_OK);
  EXPECT(heap_trace_alloc_pause() == ESP_ERR_INVALID_STATE);
  Opaque(malloc(4));
  free(blocks[1]);
  EXPECT(heap_trace_stop() == ESP_OK);
  EXPECT(heap_trace_stop() == ESP_ERR_INVALID_STATE);
  free(blocks[2]);
  EXPECT(heap_trace_resume() == ESP_OK);
  Opaque(malloc(5));
  EXPECT(heap_trace_get_count() == 3);
  EXPECT(RecordAt(0).size == 1 && RecordAt(1).size == 3 && RecordAt(2).size == 5);
  EXPECT(heap_trace_get(3, &record) == ESP_ERR_INVALID_ARG);
  EXPECT(heap_trace_get(0, NULL) == ESP_ERR_INVALID_STATE);
  EXPECT(heap_trace_summary(NULL) == ESP_ERR_INVALID_ARG);
  EXPECT(Summary().total_allocations == 4 && Summary().total_frees == 1);
  EXPECT(heap_trace_start(HEAP_TRACE_ALL) == ESP_OK && Summary().mode == HEAP_TRACE_ALL);
  EXPECT(Summary().count == 0 && Summary().total_frees == 0 && Summary().high_water_mark == 3);
}

// Threads free each other's blocks, so an address soon belongs to another.
static void* Exchange(void* shared) {
  for (int i = 0; i < 2000; ++i) {
    free(__atomic_exchange_n((void**)shared, realloc(malloc(77), 777), __ATOMIC_ACQ_REL));
  }
  return NULL;
}

SCENARIO(trace_threads) {
  StartTrace(kRecordCount, HEAP_TRACE_LEAKS);
  void* shared = NULL;
  pthread_t threads[4];
  for (int i = 0; i < 4; ++i) EXPECT(pthread_create(&threads[i], NULL, Exchange, &shared) == 0);
  for (int i = 0; i < 10; ++i) {
    if (fork() == 0) _exit(Opaque(malloc(1)) == NULL);
    int status = 1;
    EXPECT(wait(&status) > 0 && status == 0);
  }
  for (int i = 0; i < 4; ++i) pthread_join(threads[i], NULL);
  size_t left = 0;
  for (size_t i = 0; i < heap_trace_get_count(); ++i) {
    EXPECT(RecordAt(i).size != 77 && (RecordAt(i).size != 777 || RecordAt(i).address == shared));
    left += RecordAt(i).size == 777;
  }
  EXPECT(left == 1 && !Summary().has_overflowed);
}

SCENARIO(error_check) { ESP_ERROR_CHECK(heap_trace_stop()); }

SCENARIO(allocate) {
  char* block = heap_caps_calloc(10, 10, MALLOC_CAP_DMA | MALLOC_CAP_INTERNAL);
  EXPECT(block[99] == 0 && heap_caps_get_allocated_size(block) >= 100);
  EXPECT(heap_caps_get_containing_block_size(block + 50) == heap_caps_get_allocated_size(block));
  block[99] = 9;
  block = heap_caps_realloc(block, 110, MALLOC_CAP_CACHE_ALIGNED);
  EXPECT(block[99] == 9 && (uintptr_t)block % 64 == 0);
  block = heap_caps_realloc_prefer(block, 5000, 2, MALLOC_CAP_EXEC, MALLOC_CAP_SPIRAM);
  EXPECT(block[99] == 9 && heap_caps_realloc(block, 1, MALLOC_CAP_EXEC) == NULL);
  EXPECT(heap_caps_realloc(block, 0, MALLOC_CAP_8BIT) == NULL);
  EXPECT(heap_caps_get_containing_block_size(block) == 0);
  block = heap_caps_aligned_calloc(256, 3, 7, MALLOC_CAP_DEFAULT);
  EXPECT((uintptr_t)block % 256 == 0 && block[20] == 0);
  heap_caps_aligned_free(block);
  heap_caps_free(heap_caps_aligned_alloc(4, 1, MALLOC_CAP_32BIT));
  free(heap_caps_calloc_prefer(1, 1, 1, MALLOC_CAP_8BIT));
  EXPECT(heap_caps_aligned_alloc(24, 1, MALLOC_CAP_8BIT) == NULL);
  EXPECT(heap_caps_malloc_prefer(1, 1, MALLOC_CAP_INVALID) == NULL);
  EXPECT(heap_caps_malloc(0, MALLOC_CAP_8BIT) == NULL);
  EXPECT(heap_caps_calloc(SIZE_MAX / 2, 3, MALLOC_CAP_8BIT) == NULL);
}

static void PrintFailure(size_t size, uint32_t caps, const char* function) {
  char text[64];
  snprintf(text, sizeof text, "%zu 0x%x", size, caps);
  PrintValue(function, text);
}

// Under heap_limit=4M.
SCENARIO(limit) {
  enum { kLimit = 4 << 20, kSize = 1 << 20 };
  EXPECT(heap_caps_register_failed_alloc_callback(NULL) == ESP_ERR_INVALID_ARG);
  ESP_ERROR_CHECK(heap_caps_register_failed_alloc_callback(PrintFailure));
  EXPECT(heap_caps_get_total_size(MALLOC_CAP_8BIT) == kLimit);
  const size_t before = xPortGetFreeHeapSize();
  void* block = heap_caps_malloc(kSize, MALLOC_CAP_8BIT);
  multi_heap_info_t info;
  heap_caps_get_info(&info, MALLOC_CAP_8BIT);
  EXPECT(info.total_free_bytes <= before - kSize && info.allocated_blocks >= 1);
  EXPECT(info.total_free_bytes + info.total_allocated_bytes == kLimit);
  EXPECT(info.total_blocks == info.allocated_blocks + info.free_blocks);
  heap_caps_free(block);
  EXPECT(heap_caps_get_free_size(MALLOC_CAP_8BIT) == before);
  EXPECT(xPortGetMinimumEverFreeHeapSize() == info.total_free_bytes);

  EXPECT(heap_caps_monitor_local_minimum_free_size_stop() == ESP_FAIL);
  ESP_ERROR_CHECK(heap_caps_monitor_local_minimum_free_size_start());
  EXPECT(heap_caps_get_minimum_free_size(MALLOC_CAP_8BIT) == before);
  ESP_ERROR_CHECK(heap_caps_monitor_local_minimum_free_size_stop());
  EXPECT(heap_caps_get_minimum_free_size(MALLOC_CAP_8BIT) == info.total_free_bytes);

  const size_t largest = heap_caps_get_largest_free_block(MALLOC_CAP_8BIT);
  EXPECT(largest > kLimit / 2 && heap_caps_malloc(largest, MALLOC_CAP_8BIT) != NULL);
  EXPECT(heap_caps_malloc(kSize, MALLOC_CAP_DMA) == NULL && Opaque(malloc(kLimit)) == NULL);
  EXPECT(heap_caps_get_free_size(MALLOC_CAP_EXEC) == 0);
  heap_caps_print_heap_info(MALLOC_CAP_8BIT | MALLOC_CAP_DMA);
}

// Under heap_limit=300K, with blocks of many sizes.
SCENARIO(chip_sized_heap) {
  enum { kLimit = 300 << 10 };
  static void* blocks[1000];
  const size_t before = xPortGetFreeHeapSize();
  size_t count = 0;
  size_t bytes = 0;
  for (size_t size = 8; (blocks[count] = malloc(size)) != NULL; size = (size + 617) % 2000) {
    bytes += size;
    EXPECT(++count < 1000);
  }
  EXPECT(bytes <= kLimit && bytes > kLimit / 3 * 2 && xPortGetFreeHeapSize() < 2000);
  EXPECT(realloc(Opaque(blocks[1]), 10000) == NULL);
  EXPECT((blocks[1] = realloc(blocks[1], 100)) != NULL);
  for (size_t i = 0; i < 20; ++i) free(blocks[--count]);
  const size_t largest = heap_caps_get_largest_free_block(MALLOC_CAP_8BIT);
  EXPECT(largest > 10000 && Opaque(malloc(largest + 1)) == NULL);
  EXPECT((blocks[count++] = malloc(largest)) != NULL);
  while (count > 0) free(blocks[--count]);
  EXPECT(xPortGetFreeHeapSize() == before);
}

struct Search {
  void* wanted;
  walker_block_info_t found;
};

static bool Find(walker_heap_into_t heap, walker_block_info_t block, void* context) {
  struct Search* search = context;
  EXPECT(search->found.ptr == NULL);
  EXPECT((intptr_t)block.ptr >= heap.start && (intptr_t)block.ptr < heap.end);
  if (block.ptr == search->wanted) search->found = block;
  return search->found.ptr == NULL;
}

SCENARIO(walk) {
  struct Search live = {Announce(malloc(48))};
  struct Search freed = {malloc(48)};
  free(freed.wanted);
  heap_caps_walk(MALLOC_CAP_EXEC, Find, &live);
  EXPECT(live.found.ptr == NULL);
  heap_caps_walk(MALLOC_CAP_DEFAULT, Find, &live);
  heap_caps_walk_all(Find, &freed);
  EXPECT(live.found.used && live.found.size == 48 && freed.found.ptr != NULL && !freed.found.used);
  heap_caps_dump_all();
}

// OFFSET live|freed. Announces the address of the damaged word, which starts at OFFSET too.
SCENARIO(corrupt) {
  char* block = malloc(24);
  EXPECT(heap_caps_check_integrity_addr((intptr_t)block, true));
  EXPECT(!heap_caps_check_integrity_addr((intptr_t)&block, true));
  if (strcmp(TextArgument(1), "freed") == 0) free(block);
  Poke(Announce(block + NumberArgument(0)), 1, 0x42);
  EXPECT(heap_caps_check_integrity(MALLOC_CAP_EXEC, true));
  EXPECT(!heap_caps_check_integrity(MALLOC_CAP_8BIT, false));
  EXPECT(!heap_caps_check_integrity_addr((intptr_t)block, false));
  EXPECT(write(STDERR_FILENO, "loud\n", 5) == 5 && !heap_caps_check_integrity_all(true));
  _exit(0);
}

SCENARIO(double_free) {
  void* block = Announce(heap_caps_malloc(8, MALLOC_CAP_8BIT));
  heap_caps_free(block);
  heap_caps_free(block);
}

// load|store
SCENARIO(watch) {
  char* block = Announce(malloc(16));
  EXPECT(esp_set_watchpoint(2, block, 4, ESP_WATCHPOINT_STORE) == ESP_ERR_INVALID_ARG);
  EXPECT(esp_set_watchpoint(0, block, 3, ESP_WATCHPOINT_STORE) == ESP_ERR_INVALID_ARG);
  ESP_ERROR_CHECK(esp_set_watchpoint(1, block + 4, 4, ESP_WATCHPOINT_ACCESS));
  esp_clear_watchpoint(1);
  ESP_ERROR_CHECK(esp_set_watchpoint(0, block + 8, 4, ESP_WATCHPOINT_ACCESS));
  const bool load = strcmp(TextArgument(0), "load") == 0;
  ESP_ERROR_CHECK(
      esp_set_watchpoint(0, block, 4, load ? ESP_WATCHPOINT_LOAD : ESP_WATCHPOINT_STORE));
  Poke(block, 4, Peek(block, 8));
  if (load) Poke(block, 0, 1);
  Poke(block, 0, Peek(block, 0));
}
