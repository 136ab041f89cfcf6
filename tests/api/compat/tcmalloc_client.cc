// A program written for gperftools. Scenarios named same_* hold on the real library too.
#include <gperftools/heap-profiler.h>
#include <gperftools/malloc_extension.h>
#include <gperftools/malloc_extension_c.h>
#include <gperftools/malloc_hook.h>
#include <gperftools/nallocx.h>
#include <gperftools/tcmalloc.h>
#include <sys/mman.h>

#include <cerrno>
#include <cstdint>
#include <new>
#include <string>
#include <vector>

#include "tests/support/scenario.h"

namespace {

constexpr size_t kMiB = 1 << 20;
constexpr size_t kTooMuch = SIZE_MAX - 100000;
constexpr std::align_val_t kWide{256};

MallocExtension& Extension() { return *MallocExtension::instance(); }

size_t Property(const char* name) {
  size_t value = 0;
  EXPECT(Extension().GetNumericProperty(name, &value));
  return value;
}

void* Aligned(void* block, size_t alignment) {
  EXPECT(block != nullptr && reinterpret_cast<uintptr_t>(Opaque(block)) % alignment == 0);
  return block;
}

void* Wide(void* block) { return Aligned(block, static_cast<size_t>(kWide)); }

int handler_calls = 0;

void GiveUp() {
  ++handler_calls;
  std::set_new_handler(nullptr);
}

const void* last_new = nullptr;
size_t last_size = 0;
const void* last_deleted = nullptr;
void* last_caller = nullptr;

void NoteNew(const void* block, size_t size) {
  last_new = block;
  last_size = size;
}

void NoteDelete(const void* block) { last_deleted = block; }

void NoteCaller(const void* /*block*/, size_t /*size*/) {
  MallocHook::GetCallerStackTrace(&last_caller, 1, 0);
}

}  // namespace

SCENARIO(same_functions) {
  int major = 0;
  EXPECT(strcmp(tc_version(&major, nullptr, nullptr), TC_VERSION_STRING) == 0 && major == 2);
  auto* text = static_cast<char*>(tc_calloc(10, 10));
  EXPECT(text[99] == 0 && tc_malloc_size(text) == tc_nallocx(100, 0));
  text = static_cast<char*>(tc_realloc(memcpy(text, "kept", 5), 5000));
  EXPECT(strcmp(text, "kept") == 0);
  free(text);
  tc_free(malloc(10));
  tc_free_sized(tc_malloc(100), 100);
  tc_cfree(tc_malloc_skip_new_handler(100));
  tc_free(Wide(tc_memalign(256, 100)));
  tc_free(Aligned(tc_valloc(100), getpagesize()));
  tc_free(Aligned(tc_pvalloc(100), getpagesize()));
  void* block = nullptr;
  EXPECT(tc_posix_memalign(&block, 3, 100) == EINVAL && tc_posix_memalign(&block, 256, 100) == 0);
  EXPECT(tc_mallinfo().uordblks >= 100);
  tc_free(Wide(block));
}

SCENARIO(same_operators) {
  using std::nothrow;
  tc_delete(operator new(100));
  operator delete[](tc_newarray(100));
  tc_delete_sized(tc_new(100), 100);
  tc_delete_nothrow(tc_new_nothrow(100, nothrow), nothrow);
  tc_deletearray(tc_newarray(100));
  tc_deletearray_sized(tc_newarray(100), 100);
  tc_deletearray_nothrow(tc_newarray_nothrow(100, nothrow), nothrow);
  tc_delete_aligned(Wide(tc_new_aligned(100, kWide)), kWide);
  tc_delete_sized_aligned(Wide(tc_new_aligned(100, kWide)), 100, kWide);
  tc_delete_aligned_nothrow(Wide(tc_new_aligned_nothrow(100, kWide, nothrow)), kWide, nothrow);
  tc_deletearray_aligned(Wide(tc_newarray_aligned(100, kWide)), kWide);
  tc_deletearray_sized_aligned(Wide(tc_newarray_aligned(100, kWide)), 100, kWide);
  tc_deletearray_aligned_nothrow(Wide(tc_newarray_aligned_nothrow(100, kWide, nothrow)), kWide,
                                 nothrow);
}

SCENARIO(same_failures) {
  std::set_new_handler(GiveUp);
  EXPECT(tc_malloc(kTooMuch) == nullptr && handler_calls == 0);
  EXPECT(tc_set_new_mode(1) == 0);
  EXPECT(tc_malloc_skip_new_handler(kTooMuch) == nullptr && handler_calls == 0);
  EXPECT(tc_realloc(tc_malloc(1), 0) == nullptr && handler_calls == 0);
  EXPECT(tc_malloc(kTooMuch) == nullptr && handler_calls == 1);
  EXPECT(tc_new_nothrow(kTooMuch, std::nothrow) == nullptr);
  bool threw = false;
  try {
    tc_new(kTooMuch);
  } catch (const std::bad_alloc&) {
    threw = true;
  }
  EXPECT(threw);
}

SCENARIO(same_figures) {
  const size_t before = Property("generic.current_allocated_bytes");
  void* block = Opaque(memset(malloc(32 * kMiB), 1, 32 * kMiB));
  size_t allocated = 0;
  EXPECT(MallocExtension_GetNumericProperty("generic.current_allocated_bytes", &allocated));
  EXPECT(allocated >= before + 32 * kMiB && allocated < before + 34 * kMiB);
  EXPECT(Property("generic.heap_size") >= allocated);
  const size_t physical = Property("generic.total_physical_bytes");
  EXPECT(physical >= allocated);

  char text[4096];
  char line[80];
  Extension().GetStats(text, sizeof text);
  snprintf(line, sizeof line, "MALLOC:   %12zu (%7.1f MiB) Bytes in use by application\n",
           allocated, static_cast<double>(allocated) / kMiB);
  EXPECT(strstr(text, line) != nullptr);
  MallocExtension_GetStats(text, 20);
  EXPECT(strlen(text) == 19);

  free(block);
  EXPECT(Property("generic.current_allocated_bytes") < before + kMiB);
  Extension().ReleaseFreeMemory();
  EXPECT(Property("tcmalloc.pageheap_free_bytes") == 0);
  EXPECT(Property("tcmalloc.slack_bytes") == Property("tcmalloc.pageheap_unmapped_bytes"));
  PrintNumber("released_mib", (physical - Property("generic.total_physical_bytes")) / kMiB);
}

SCENARIO(same_settings) {
  size_t value = 0;
  EXPECT(!Extension().GetNumericProperty("no.such", &value));
  EXPECT(!Extension().SetNumericProperty("generic.heap_size", 1));
  EXPECT(MallocExtension_SetNumericProperty("tcmalloc.max_total_thread_cache_bytes", 8 * kMiB));
  EXPECT(Property("tcmalloc.max_total_thread_cache_bytes") == 8 * kMiB);
  EXPECT(Extension().GetMemoryReleaseRate() == 1);
  Extension().SetMemoryReleaseRate(3);
  EXPECT(Extension().GetMemoryReleaseRate() == 3);
  for (const size_t on : {1, 0}) {
    EXPECT(Extension().SetNumericProperty("tcmalloc.aggressive_memory_decommit", on));
    EXPECT(Property("tcmalloc.aggressive_memory_decommit") == on);
  }
  EXPECT(Extension().SetNumericProperty("tcmalloc.heap_limit_mb", 64));
  EXPECT(Property("tcmalloc.heap_limit_mb") == 64 && malloc(128 * kMiB) == nullptr);
}

SCENARIO(same_blocks) {
  void* block = malloc(1000);
  EXPECT(Extension().GetAllocatedSize(block) == Extension().GetEstimatedAllocatedSize(1000));
  EXPECT(Extension().GetOwnership(block) == MallocExtension::kOwned);
  EXPECT(MallocExtension_GetOwnership(&block) == MallocExtension_kNotOwned);
  EXPECT(Extension().VerifyAllMemory() && Extension().VerifyMallocMemory(block));

  static int holders = 0;
  Extension().Ranges(block, [](void* wanted, const base::MallocRange* range) {
    if (reinterpret_cast<uintptr_t>(wanted) - range->address >= range->length) return;
    EXPECT(range->type == base::MallocRange::INUSE && range->fraction > 0 && range->fraction <= 1);
    ++holders;
  });
  EXPECT(holders == 1);

  std::vector<MallocExtension::FreeListInfo> lists(1);
  Extension().GetFreeListSizes(&lists);
  EXPECT(lists.size() >= 5 && strcmp(lists[0].type, "tcmalloc.central") == 0);
  lists.resize(1000);
}

SCENARIO(same_thread_cache) {
  for (int i = 0; i < 100; ++i) free(Opaque(malloc(1000)));
  PrintNumber("cached", Extension().GetThreadCacheSize());
  Extension().MarkThreadIdle();
  EXPECT(MallocExtension_GetThreadCacheSize() == 0);
  Extension().MarkThreadBusy();
  Extension().MarkThreadTemporarilyIdle();
}

SCENARIO(same_hooks) {
  // With both libraries loaded, this makes the real one remove its first hooks through ours.
  EXPECT(mmap(nullptr, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
  EXPECT(MallocHook::AddNewHook(NoteNew) && MallocHook::AddDeleteHook(NoteDelete));
  void* block = Opaque(malloc(123));
  EXPECT(last_new == block && last_size == 123);
  void* moved = Opaque(realloc(block, 100000));
  EXPECT(last_deleted == block && last_new == moved && last_size == 100000);
  void* array = Opaque(operator new[](77));
  operator delete[](array);
  EXPECT(last_new == array && last_size == 77 && last_deleted == array);

  EXPECT(MallocHook::RemoveNewHook(NoteNew) && !MallocHook::RemoveNewHook(NoteNew));
  Opaque(malloc(5));
  EXPECT(last_size == 77 && MallocHook::SetNewHook(NoteNew) == nullptr);
  Opaque(malloc(6));
  EXPECT(last_size == 6 && MallocHook::SetNewHook(nullptr) == NoteNew);

  EXPECT(MallocHook::AddNewHook(NoteCaller));
  Opaque(malloc(5));
  EXPECT(reinterpret_cast<uintptr_t>(last_caller) -
             reinterpret_cast<uintptr_t>(scenario_same_hooks) <
         4096);
}

SCENARIO(same_profiler) {
  EXPECT(!IsHeapProfilerRunning());
  HeapProfilerStart("run");
  Opaque(malloc(123456));
  char* profile = GetHeapProfile();
  EXPECT(IsHeapProfilerRunning() && strstr(profile, "@ heapprofile\n") != nullptr);
  EXPECT(strstr(profile, "1:   123456 [") != nullptr);
  free(profile);
  HeapProfilerDump("first");
  HeapProfilerStop();
  HeapProfilerDump("too late");
  EXPECT(!IsHeapProfilerRunning());
  EXPECT(access("run.0001.heap", R_OK) == 0 && access("run.0002.heap", R_OK) != 0);
}

// Needs TCMALLOC_SAMPLE_PARAMETER.
SCENARIO(sample) {
  for (int i = 0; i < 1000; ++i) Opaque(malloc(50000));
  std::string text = "short\n";
  Extension().GetHeapSample(&text);
  text += "end\n";
  EXPECT(text.starts_with("short\nheap profile:") && text.ends_with("\nend\n"));
  EXPECT(text.find("heap_v2/65536\n") != std::string::npos &&
         text.find("@ 0x") != std::string::npos);
  EXPECT(!IsHeapProfilerRunning());
}

SCENARIO(histogram) {
  int blocks = 0;
  size_t total = 0;
  int histogram[kMallocHistogramSize];
  for (int i = 0; i < 3; ++i) Opaque(malloc(300000));
  EXPECT(Extension().MallocMemoryStats(&blocks, &total, histogram));
  EXPECT(blocks >= 3 && total >= 900000 && histogram[18] == 3);
}

SCENARIO(verify_overflow) {
  void* block = Announce(tc_malloc(10));
  Poke(block, 10, 0);
  _exit(Extension().VerifyMallocMemory(block) ? 1 : 0);
}

SCENARIO(double_free) {
  void* block = Announce(tc_new(100));
  tc_delete(block);
  tc_delete_sized(Opaque(block), 100);
}
