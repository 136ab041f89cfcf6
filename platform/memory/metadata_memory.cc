#include "platform/memory/metadata_memory.h"

#include "platform/base/align.h"
#include "platform/memory/huge_pages.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

constinit MetadataList first_list{};
constinit std::atomic<size_t> mapped_bytes = 0;
constinit std::atomic<size_t> refusals = 0;
constinit bool huge_allowed = false;

MetadataList* NextList(MetadataList& list) {
  if (MetadataList* next = list.next.load()) return next;
  const size_t bytes = AlignUp(sizeof(MetadataList), OsPageSize());
  auto* added = static_cast<MetadataList*>(MapPages(bytes));
  if (added == nullptr) return nullptr;
  added->entries[0].start = AddressOf(added);
  added->entries[0].bytes = bytes;
  MetadataList* winner = nullptr;
  if (list.next.compare_exchange_strong(winner, added)) return added;
  UnmapPages(added, bytes);
  return winner;
}

bool List(uintptr_t start, size_t bytes) {
  for (MetadataList* list = &first_list; list != nullptr; list = NextList(*list)) {
    for (MetadataList::Entry& entry : list->entries) {
      uintptr_t unused = 0;
      if (entry.start.load() == 0 && entry.start.compare_exchange_strong(unused, start)) {
        entry.bytes = bytes;
        return true;
      }
    }
  }
  return false;
}

void* MapListed(size_t bytes, bool huge) {
  bytes = AlignUp(bytes, OsPageSize());
  void* start = MapPages(bytes, huge ? kHugePageSize : 1);
  if (start == nullptr || !List(AddressOf(start), bytes)) {
    if (start != nullptr) UnmapPages(start, bytes);
    ++refusals;
    return nullptr;
  }
  if (huge) AdviseHugePages(start, bytes, true);
  mapped_bytes += bytes;
  return start;
}

}  // namespace

void* MapMetadata(size_t bytes) { return MapListed(bytes, false); }

void* MapDenseMetadata(size_t bytes) {
  return MapListed(bytes, huge_allowed && bytes >= kHugePageSize);
}

void AllowHugeMetadata(bool allowed) { huge_allowed = allowed; }

void UnmapMetadata(void* start) {
  if (start == nullptr) return;
  for (MetadataList* list = &first_list; list != nullptr; list = list->next.load()) {
    for (MetadataList::Entry& entry : list->entries) {
      if (entry.start.load() != AddressOf(start)) continue;
      const size_t bytes = entry.bytes.exchange(0);
      entry.start = 0;
      UnmapPages(start, bytes);
      mapped_bytes -= bytes;
      return;
    }
  }
}

const MetadataList& MetadataMappings() { return first_list; }

size_t MetadataMappedBytes() { return mapped_bytes.load(); }

size_t MetadataRefusalCount() { return refusals.load(); }

}  // namespace safealloc
