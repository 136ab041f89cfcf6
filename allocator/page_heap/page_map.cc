#include "allocator/page_heap/page_map.h"

#include "platform/memory/metadata_memory.h"

namespace safealloc {

bool PageMap::Cover(PageId first, PageCount pages) {
  const size_t last_root = (first + pages - kOnePage).value / kLeafPages;
  if (last_root >= kRootCount) return false;
  for (size_t root = first.value / kLeafPages; root <= last_root; ++root) {
    if (leaf(root) != nullptr) continue;
    auto* added = static_cast<Leaf*>(MapMetadata(sizeof(Leaf)));
    if (added == nullptr) return false;
    Leaf* none = nullptr;
    if (!roots_[root].compare_exchange_strong(none, added)) UnmapMetadata(added);
  }
  return true;
}

void PageMap::Prefault(PageId first, PageCount pages) {
  const size_t step = OsPageSize() / sizeof(Span*);
  for (PageId page = first; page < first + pages; page.value += step) Enter(page, nullptr);
  Enter(first + pages - kOnePage, nullptr);
}

void PageMap::EnterEveryPage(Span* span) {
  for (PageId page = span->first; page < span->end(); ++page) Enter(page, span);
}

void PageMap::EnterLarge(Span* span) {
  Enter(span->first, span);
  for (PageId page = span->first;
       enters_leading_pages_ && page < span->end() && !IsAligned(page.value, kLargeSpanStride);
       ++page) {
    Enter(page, span);
  }
  for (PageId page = {AlignUp(span->first.value, kLargeSpanStride)}; page < span->end();
       page.value += kLargeSpanStride) {
    Enter(page, span);
  }
  Enter(span->end() - kOnePage, span);
}

PageEntry PageMap::EntryAt(uintptr_t address) const {
  const size_t root = address >> kLeafShift;
  const Leaf* found = root < kRootCount ? leaf(root) : nullptr;
  if (found == nullptr) return {};
  return found->entries[PageId::Containing(address).value % kLeafPages];
}

Span* PageMap::SearchBackFrom(uintptr_t address) const {
  for (PageId page = PageId::Containing(address); !IsAligned(page.value, kLargeSpanStride);) {
    page = page - kOnePage;
    Span* span = SpanEnteredAt(page);
    if (HoldsInUse(span, address)) return span;
  }
  return nullptr;
}

}  // namespace safealloc
