// Programs that call the library's information, walk and integrity functions.
#include <errno.h>
#include <malloc.h>
#include <sys/mman.h>

#include "safealloc/safealloc.h"
#include "tests/support/churn.h"
#include "tests/support/scenario.h"

enum { kCount = 500, kSize = 200, kLargeSize = 3 << 20, kMaxClasses = 256 };

static safealloc_heap_info HeapInfo(void) {
  safealloc_heap_info info;
  safealloc_get_heap_info(&info, sizeof info);
  return info;
}

static void ExpectPartsAddUp(const safealloc_heap_info* info) {
  static safealloc_class_info classes[kMaxClasses];
  const size_t class_count = safealloc_get_class_info(classes, kMaxClasses, sizeof classes[0]);
  EXPECT(class_count > 10 && class_count <= kMaxClasses);
  size_t used_bytes = info->large.bytes;
  size_t free_blocks = 0;
  for (size_t i = 0; i < class_count; ++i) {
    used_bytes += classes[i].used_blocks * classes[i].size;
    free_blocks += classes[i].free_blocks;
  }
  EXPECT(used_bytes == info->allocated.bytes + info->quarantined.bytes);
  EXPECT(free_blocks == info->free_in_thread_caches.blocks + info->free_in_transfer.blocks +
                            info->free_in_spans.blocks);
  EXPECT(info->mapped_bytes ==
         info->used_page_bytes + info->free_resident_page_bytes + info->free_released_page_bytes);

  safealloc_thread_info thread;
  const size_t caches = safealloc_get_thread_info(&thread, 1, sizeof thread);
  EXPECT(caches <= 1);
  EXPECT(caches == 0 || thread.thread_id == (uint32_t)gettid());
  EXPECT(info->free_in_thread_caches.bytes == (caches == 0 ? 0 : thread.cached.bytes));
}

SCENARIO(figures) {
  static void* blocks[kCount];
  const safealloc_heap_info before = HeapInfo();
  for (int i = 0; i < kCount; ++i) blocks[i] = malloc(kSize);
  void* large = Opaque(malloc(kLargeSize));
  const safealloc_heap_info full = HeapInfo();
  EXPECT(full.struct_size == sizeof full);
  EXPECT(full.allocated.blocks == before.allocated.blocks + kCount + 1);
  EXPECT(full.allocated.bytes >= before.allocated.bytes + kCount * kSize + kLargeSize);
  EXPECT(full.large.bytes >= kLargeSize && full.metadata_bytes > 0);
  ExpectPartsAddUp(&full);

  for (int i = 0; i < kCount; i += 2) free(blocks[i]);
  free(large);
  const safealloc_heap_info half = HeapInfo();
  EXPECT(half.allocated.blocks == before.allocated.blocks + kCount / 2);
  EXPECT(half.peak_used_page_bytes >= full.used_page_bytes);
  EXPECT(half.fragmentation >= 0 && half.fragmentation < 1);
  if (half.quarantined.blocks == 0) {
    EXPECT(half.fragmentation > full.fragmentation);
    EXPECT(half.largest_free_block >= kLargeSize);
  } else {
    EXPECT(half.quarantined.bytes >= kLargeSize);
  }
  ExpectPartsAddUp(&half);

  // A caller built with an older, shorter struct gets no more than that.
  safealloc_heap_info older = {.quarantined = {77, 77}};
  safealloc_get_heap_info(&older, offsetof(safealloc_heap_info, quarantined));
  EXPECT(older.allocated.blocks == half.allocated.blocks && older.quarantined.blocks == 77);

  static char json[65536];
  char cut[8];
  const size_t length = safealloc_format_heap_info(json, sizeof json, SAFEALLOC_JSON);
  EXPECT(length == strlen(json));
  EXPECT(safealloc_format_heap_info(cut, sizeof cut, SAFEALLOC_JSON) == length);
  EXPECT(strlen(cut) == sizeof cut - 1 && strncmp(cut, json, sizeof cut - 1) == 0);
  EXPECT(safealloc_print_heap_info(-1, SAFEALLOC_TEXT) == -1 && errno == EBADF);
  PrintNumber("blocks", half.allocated.blocks);
  EXPECT(safealloc_print_heap_info(STDOUT_FILENO, SAFEALLOC_TEXT) == 0);
  EXPECT(write(STDOUT_FILENO, "json=", 5) == 5);
  EXPECT(safealloc_print_heap_info(STDOUT_FILENO, SAFEALLOC_JSON) == 0);
}

struct Search {
  void* address;
  safealloc_block found;
  size_t visited;
  const void* previous;
};

static int Visit(const safealloc_block* block, void* context) {
  struct Search* search = context;
  EXPECT((uintptr_t)block->address > (uintptr_t)search->previous);
  search->previous = block->address;
  ++search->visited;
  if (block->address == search->address) search->found = *block;
  return 0;
}

static struct Search Walk(safealloc_blocks which, void* address) {
  struct Search search = {.address = address};
  EXPECT(safealloc_walk_heap(which, Visit, &search) == 0);
  return search;
}

static int AllocateAndStop(const safealloc_block* block, void* context) {
  free(Opaque(malloc(10)));
  return 42;
}

static void ExpectFound(char* block, size_t size) {
  const struct Search walk = Walk(SAFEALLOC_LIVE_BLOCKS, block);
  EXPECT(walk.visited == HeapInfo().allocated.blocks);
  EXPECT(walk.found.address == block && walk.found.state == SAFEALLOC_LIVE);
  EXPECT(walk.found.size_is_exact ? walk.found.size == size : walk.found.size >= size);
  safealloc_block found;
  EXPECT(safealloc_find_block(block + size - 1, &found, sizeof found) == 1);
  EXPECT(found.address == block && found.size == walk.found.size && found.state == SAFEALLOC_LIVE);
  EXPECT(found.allocation_frames == walk.found.allocation_frames);
}

SCENARIO(walk) {
  for (size_t size = 1; size <= kLargeSize; size = size * 7 + 1) {
    ExpectFound(malloc(size), size);
    ExpectFound(memalign(4096, size), size);
  }
  char* freed = malloc(kSize);
  free(freed);
  safealloc_block found;
  EXPECT(safealloc_find_block(Opaque(freed), &found, sizeof found) == 1);
  EXPECT(found.state != SAFEALLOC_LIVE &&
         found.state == Walk(SAFEALLOC_ALL_BLOCKS, freed).found.state);
  EXPECT(Walk(SAFEALLOC_LIVE_BLOCKS, freed).found.address == NULL);
  PrintNumber("has_stacks", found.allocation_frames > 0 && found.free_frames > 0);

  const void* const outside[] = {NULL, &found, &all_scenarios, MAP_FAILED};
  for (size_t i = 0; i < 4; ++i) {
    EXPECT(safealloc_find_block(outside[i], &found, sizeof found) == 0);
    EXPECT(safealloc_check_address(outside[i]) == 0);
  }
  EXPECT(safealloc_walk_heap(SAFEALLOC_LIVE_BLOCKS, AllocateAndStop, NULL) == 42);
  EXPECT(safealloc_walk_heap(SAFEALLOC_LIVE_BLOCKS, NULL, NULL) == -1 && errno == EINVAL);
  Announce(malloc(48));
  EXPECT(safealloc_dump_heap(STDOUT_FILENO, SAFEALLOC_LIVE_BLOCKS) == 0);
}

// Arguments: the block's size, the offset to write at, whether to free the block first, and
// the check: `heap` or `address`.
SCENARIO(damage) {
  void* sound = malloc(NumberArgument(0));
  void* block = Announce(malloc(NumberArgument(0)));
  EXPECT(safealloc_check_heap() == 0);
  if (NumberArgument(2)) free(block);
  Poke(block, (ssize_t)NumberArgument(1), (unsigned char)~Peek(block, (ssize_t)NumberArgument(1)));
  EXPECT(safealloc_check_address(sound) == 0);
  const int by_address = strcmp(TextArgument(3), "address") == 0;
  EXPECT((by_address ? safealloc_check_address(block) : safealloc_check_heap()) == 1);
  _exit(0);
}

SCENARIO(protected_blocks) {
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  for (size_t size = page; size <= 256 * page; size *= 4) {
    char* block = memalign(page, size);
    safealloc_block found;
    EXPECT(mprotect(block, size, PROT_NONE) == 0 && safealloc_ignore_leak(block) == 0);
    EXPECT(safealloc_find_block(block + 5, &found, sizeof found) && found.address == block);
    EXPECT(found.state == SAFEALLOC_LIVE && found.size == size);
  }
  EXPECT(safealloc_check_heap() == 0);
  EXPECT(Walk(SAFEALLOC_LIVE_BLOCKS, NULL).visited == HeapInfo().allocated.blocks);
}

// The overflowed block is never freed, so only a check of the whole heap can find it.
SCENARIO(overflow_then_work) {
  Poke(Announce(malloc(20)), 20, 0);
  for (size_t i = 0; i < 1000; ++i) {
    PrintNumber("round", i);
    free(Opaque(malloc(100)));
  }
  _exit(0);
}

SCENARIO(while_threads_allocate) {
  char* own = malloc(kSize);
  StartChurn(3);
  for (size_t round = NumberArgument(0); round > 0; --round) {
    AwaitChurn(200);
    EXPECT(safealloc_check_heap() == 0 && safealloc_check_address(own) == 0);
    EXPECT(Walk(SAFEALLOC_ALL_BLOCKS, own).found.state == SAFEALLOC_LIVE);
    safealloc_block found;
    EXPECT(safealloc_find_block(own + 1, &found, sizeof found) == 1 && found.address == own);
    for (size_t i = 0; i < kChurnSlots; i += 16) {
      safealloc_find_block(churn_slots[i], &found, sizeof found);
    }
    const safealloc_heap_info info = HeapInfo();
    EXPECT(info.allocated.bytes <= info.mapped_bytes && info.fragmentation <= 1);
    EXPECT(safealloc_format_heap_info(NULL, 0, SAFEALLOC_TEXT) > 0);
  }
  // The threads run on through the check at exit.
}
