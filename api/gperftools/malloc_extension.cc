// MallocExtension: the C functions, and the class, whose one object has no state.

#include "safealloc/compat/gperftools/malloc_extension.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <new>

#include "allocator/blocks/live_block.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "api/export.h"
#include "api/gperftools/environment.h"
#include "api/gperftools/properties.h"
#include "api/gperftools/std_containers.h"
#include "debug/output/log.h"
#include "inspect/this_process/paused_heap.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/calls/slow_paths.h"
#include "runtime/diagnostics/profiler.h"
#include "safealloc/compat/gperftools/malloc_extension_c.h"
#include "safealloc/compat/gperftools/nallocx.h"
#include "safealloc/safealloc.h"

using namespace safealloc;  // NOLINT(google-build-using-namespace): gperftools' names are global.

namespace {

constinit std::atomic<double> chosen_release_rate = 0;

base::MallocRange RangeOf(const HeapView& view, const HeapSpan& span) {
  using Range = base::MallocRange;
  Range range = {.address = span.start, .length = span.bytes, .type = Range::UNKNOWN};
  if (span.is_free()) range.type = span.state == SpanState::kDirty ? Range::FREE : Range::UNMAPPED;
  if (!span.in_use()) return range;
  size_t live_bytes = 0;
  for (size_t index = 0; index < span.block_count; ++index) {
    if (view.Read({&span, index}).live()) live_bytes += span.slot_size;
  }
  range.type = Range::INUSE;
  range.fraction = static_cast<double>(live_bytes) / static_cast<double>(span.bytes);
  return range;
}

}  // namespace

extern "C" {

SAFEALLOC_FOREIGN_EXPORT int MallocExtension_VerifyAllMemory() {
  return safealloc_check_heap() == 0;
}

SAFEALLOC_FOREIGN_EXPORT int MallocExtension_VerifyMallocMemory(const void* block) {
  EnsureStarted();
  if (block == nullptr) return 1;
  return LookUpLiveBlock(AddressOf(block)).has_value() && safealloc_check_address(block) == 0;
}

SAFEALLOC_FOREIGN_EXPORT int MallocExtension_MallocMemoryStats(
    int* blocks, size_t* total, int histogram[kMallocExtensionHistogramSize]) {
  EnsureStarted();
  *blocks = 0;
  *total = 0;
  std::fill_n(histogram, kMallocExtensionHistogramSize, 0);
  MappedVector<HeapBlock> live;
  if (!SnapshotBlocks(Blocks::kLive, live)) return 0;
  for (const HeapBlock& block : live) {
    ++*blocks;
    *total += block.usable_size;
    ++histogram[std::bit_width(block.usable_size | 1) - 1];
  }
  return 1;
}

SAFEALLOC_FOREIGN_EXPORT void MallocExtension_GetStats(char* buffer, int length) {
  if (buffer == nullptr || length <= 0) return;
  TextWriter out({buffer, static_cast<size_t>(length)});
  gperftools::WriteStatsText(out);
  out.c_str();
}

SAFEALLOC_FOREIGN_EXPORT int MallocExtension_GetNumericProperty(const char* name, size_t* value) {
  if (name == nullptr || value == nullptr) return 0;
  const std::optional<size_t> found = gperftools::ReadProperty(name);
  if (found.has_value()) *value = *found;
  return found.has_value();
}

SAFEALLOC_FOREIGN_EXPORT int MallocExtension_SetNumericProperty(const char* name, size_t value) {
  return name != nullptr && gperftools::WriteProperty(name, value);
}

SAFEALLOC_FOREIGN_EXPORT void MallocExtension_MarkThreadIdle() { FlushThreadCache(); }

// A cache fills again by itself.
SAFEALLOC_FOREIGN_EXPORT void MallocExtension_MarkThreadBusy() {}

SAFEALLOC_FOREIGN_EXPORT size_t MallocExtension_GetThreadCacheSize() {
  ThreadCache* cache = CurrentThreadCache();
  return cache != nullptr ? cache->HeldBytes() : 0;
}

SAFEALLOC_FOREIGN_EXPORT void MallocExtension_ReleaseToSystem(size_t bytes) {
  EnsureStarted();
  ReleaseFreeMemory(bytes);
}

SAFEALLOC_FOREIGN_EXPORT void MallocExtension_ReleaseFreeMemory() {
  MallocExtension_ReleaseToSystem(SIZE_MAX);
}

SAFEALLOC_FOREIGN_EXPORT size_t MallocExtension_GetEstimatedAllocatedSize(size_t size) {
  return std::max(size, nallocx(size, 0));
}

SAFEALLOC_FOREIGN_EXPORT size_t MallocExtension_GetAllocatedSize(const void* block) {
  return UsableSizeSlowly(block, {Function::kUsableSize, __builtin_return_address(0)});
}

SAFEALLOC_FOREIGN_EXPORT MallocExtension_Ownership MallocExtension_GetOwnership(const void* block) {
  return HeapPageMap().SpanInUseAt(AddressOf(block)) != nullptr ? MallocExtension_kOwned
                                                                : MallocExtension_kNotOwned;
}

}  // extern "C"

SAFEALLOC_FOREIGN_ALIAS(MallocExtension_VerifyNewMemory, MallocExtension_VerifyMallocMemory);
SAFEALLOC_FOREIGN_ALIAS(MallocExtension_VerifyArrayNewMemory, MallocExtension_VerifyMallocMemory);
SAFEALLOC_FOREIGN_ALIAS(MallocExtension_MarkThreadTemporarilyIdle, MallocExtension_MarkThreadIdle);

// A static object would need a destructor registered at start-up. Each call stores the same bytes.
MallocExtension* MallocExtension::instance() {
  alignas(MallocExtension) static std::array<char, sizeof(MallocExtension)> storage;
  return new (storage.data()) MallocExtension;
}

void MallocExtension::Initialize() {}

// The real library, when it is loaded too, offers its own implementation, whose heap is unused.
// Holding on to it keeps it from being listed as a leak.
void MallocExtension::Register(MallocExtension* implementation) {
  [[maybe_unused]] static MallocExtension* volatile offered;
  offered = implementation;
}

MallocExtension::~MallocExtension() = default;

bool MallocExtension::VerifyAllMemory() { return MallocExtension_VerifyAllMemory() != 0; }

bool MallocExtension::VerifyNewMemory(const void* block) { return VerifyMallocMemory(block); }

bool MallocExtension::VerifyArrayNewMemory(const void* block) { return VerifyMallocMemory(block); }

bool MallocExtension::VerifyMallocMemory(const void* block) {
  return MallocExtension_VerifyMallocMemory(block) != 0;
}

bool MallocExtension::MallocMemoryStats(int* blocks, size_t* total,
                                        int histogram[kMallocHistogramSize]) {
  return MallocExtension_MallocMemoryStats(blocks, total, histogram) != 0;
}

void MallocExtension::GetStats(char* buffer, int length) {
  MallocExtension_GetStats(buffer, length);
}

void MallocExtension::GetHeapSample(MallocExtensionWriter* writer) {
  EnsureStarted();
  const TextWriter::Sink append = [](void* string, std::string_view text) {
    gperftools::Append(*static_cast<std::string*>(string), text);
    return 0;
  };
  TextWriter out({}, append, writer);
  WriteProfile(out);
}

void MallocExtension::GetHeapGrowthStacks(MallocExtensionWriter* writer) {
  gperftools::Append(*writer, "safealloc does not record the stacks that grow the heap.\n");
}

void MallocExtension::Ranges(void* context, RangeFunction visit) {
  EnsureStarted();
  MappedVector<base::MallocRange> ranges;
  {
    const PausedHeap paused = PauseHeap();
    for (const HeapSpan& span : paused.view().spans()) ranges.Add(RangeOf(paused.view(), span));
  }
  for (const base::MallocRange& range : ranges) visit(context, &range);
}

bool MallocExtension::GetNumericProperty(const char* name, size_t* value) {
  return MallocExtension_GetNumericProperty(name, value) != 0;
}

bool MallocExtension::SetNumericProperty(const char* name, size_t value) {
  return MallocExtension_SetNumericProperty(name, value) != 0;
}

void MallocExtension::MarkThreadIdle() { MallocExtension_MarkThreadIdle(); }

void MallocExtension::MarkThreadBusy() { MallocExtension_MarkThreadBusy(); }

void MallocExtension::MarkThreadTemporarilyIdle() { MallocExtension_MarkThreadIdle(); }

size_t MallocExtension::GetThreadCacheSize() { return MallocExtension_GetThreadCacheSize(); }

SysAllocator* MallocExtension::GetSystemAllocator() { return nullptr; }

void MallocExtension::SetSystemAllocator(SysAllocator* /*allocator*/) {
  EnsureStarted();
  Log() << "safealloc: SetSystemAllocator is ignored: the heap maps its own memory\n";
}

void MallocExtension::ReleaseToSystem(size_t bytes) { MallocExtension_ReleaseToSystem(bytes); }

void MallocExtension::ReleaseFreeMemory() { MallocExtension_ReleaseFreeMemory(); }

void MallocExtension::SetMemoryReleaseRate(double rate) {
  EnsureStarted();
  chosen_release_rate = rate;
  SetReleaseDelay(gperftools::ReleaseDelayAt(rate));
}

double MallocExtension::GetMemoryReleaseRate() {
  EnsureStarted();
  // The delay is rounded, and can be set in other ways too.
  const uint64_t delay = ReleaseDelay();
  if (gperftools::ReleaseDelayAt(chosen_release_rate) == delay) return chosen_release_rate;
  return delay == kNeverRelease ? 0 : 1000 / static_cast<double>(std::max<uint64_t>(delay, 1));
}

size_t MallocExtension::GetEstimatedAllocatedSize(size_t size) {
  return MallocExtension_GetEstimatedAllocatedSize(size);
}

size_t MallocExtension::GetAllocatedSize(const void* block) {
  return MallocExtension_GetAllocatedSize(block);
}

MallocExtension::Ownership MallocExtension::GetOwnership(const void* block) {
  return static_cast<Ownership>(MallocExtension_GetOwnership(block));
}

void MallocExtension::GetFreeListSizes(std::vector<FreeListInfo>* lists) {
  EnsureStarted();
  const HeapStats stats = ReadHeapStats();
  const auto add = [&](size_t largest, size_t bytes, const char* type) {
    gperftools::Append(*lists, {0, largest, bytes, type});
  };
  lists->clear();
  add(kMaxSlotSize, stats.in_spans.bytes, "tcmalloc.central");
  add(kMaxSlotSize, stats.in_transfer.bytes, "tcmalloc.transfer");
  add(kMaxSlotSize, stats.in_thread_caches.bytes, "tcmalloc.thread");
  add(SIZE_MAX, stats.pages.dirty_bytes, "tcmalloc.page");
  add(SIZE_MAX, stats.pages.clean_bytes, "tcmalloc.page_unmapped");
}

void** MallocExtension::ReadStackTraces(int* /*sample_period*/) { return nullptr; }

void** MallocExtension::ReadHeapGrowthStackTraces() { return nullptr; }
