// The public calls that give the heap's figures.
#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include "api/safealloc/sized_struct.h"
#include "inspect/view/summary.h"
#include "platform/memory/mapped_vector.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/heap_figures.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

safealloc_amount Public(const Amount& amount) { return {amount.blocks, amount.bytes}; }

// Stores element `index` of the caller's array, if the array is that long.
template <typename T>
void StoreElement(const T& element, size_t index, T* array, size_t capacity, size_t element_size) {
  if (index >= capacity) return;
  StoreSized(element, PointerTo<T>(AddressOf(array) + index * element_size), element_size);
}

void WriteInfo(TextWriter& out, safealloc_format format) {
  EnsureStarted();
  if (format == SAFEALLOC_JSON) return WriteHeapFiguresAsJson(out);
  WriteHeapFigures(out);
}

}  // namespace
}  // namespace safealloc

using namespace safealloc;  // NOLINT(google-build-using-namespace): C functions are global.

void safealloc_get_heap_info(safealloc_heap_info* info, size_t info_size) {
  EnsureStarted();
  const HeapStats stats = ReadHeapStats();
  StoreSized<safealloc_heap_info>({.allocated = Public(stats.allocated),
                                   .quarantined = Public(stats.quarantined),
                                   .large = Public(stats.large),
                                   .free_in_thread_caches = Public(stats.in_thread_caches),
                                   .free_in_transfer = Public(stats.in_transfer),
                                   .free_in_spans = Public(stats.in_spans),
                                   .free_resident_page_bytes = stats.pages.dirty_bytes,
                                   .free_released_page_bytes = stats.pages.clean_bytes,
                                   .largest_free_block = LargestFreeBlock(stats),
                                   .used_page_bytes = stats.pages.in_use_bytes,
                                   .peak_used_page_bytes = stats.pages.peak_in_use_bytes,
                                   .mapped_bytes = stats.mapped_bytes(),
                                   .metadata_bytes = stats.metadata_bytes,
                                   .fragmentation = Fragmentation(stats)},
                                  info, info_size);
}

size_t safealloc_get_class_info(safealloc_class_info* classes, size_t capacity, size_t info_size) {
  EnsureStarted();
  const HeapStats stats = ReadHeapStats();
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const SlotSizeStats& row = stats.by_class[size_class];
    StoreElement<safealloc_class_info>({.size = SlotSize(size_class),
                                        .used_blocks = row.used_slots(),
                                        .free_blocks = row.free_slots},
                                       size_class - 1, classes, capacity, info_size);
  }
  return kSlotSizeCount;
}

size_t safealloc_get_thread_info(safealloc_thread_info* threads, size_t capacity,
                                 size_t info_size) {
  EnsureStarted();
  MappedVector<CacheSummary> caches;
  ReadCacheSummaries(caches);
  for (size_t i = 0; i < caches.size(); ++i) {
    StoreElement<safealloc_thread_info>(
        {.thread_id = caches[i].thread_id, .cached = {caches[i].blocks, caches[i].bytes}}, i,
        threads, capacity, info_size);
  }
  return caches.size();
}

int safealloc_print_heap_info(int descriptor, safealloc_format format) {
  std::array<char, 512> buffer;
  TextWriter out(absl::MakeSpan(buffer), descriptor);
  WriteInfo(out, format);
  out.Flush();
  if (out.error() == 0) return 0;
  errno = out.error();
  return -1;
}

size_t safealloc_format_heap_info(char* buffer, size_t size, safealloc_format format) {
  struct Target {
    char* buffer;
    size_t room;  // Less the terminator's.
    size_t length;
  } target = {buffer, size == 0 ? 0 : size - 1, 0};
  const TextWriter::Sink append = [](void* context, std::string_view text) {
    Target& to = *static_cast<Target*>(context);
    if (to.length < to.room) {
      std::memcpy(to.buffer + to.length, text.data(), std::min(text.size(), to.room - to.length));
    }
    to.length += text.size();
    return 0;
  };
  TextWriter out({}, append, &target);
  WriteInfo(out, format);
  if (size != 0) buffer[std::min(target.length, target.room)] = '\0';
  return target.length;
}
