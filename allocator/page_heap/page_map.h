// From an address to what lies there, in two steps and with no lock. A page's entries are written
// by whoever owns its span.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "allocator/page_heap/dense_region.h"
#include "allocator/page_heap/pages.h"
#include "allocator/page_heap/span.h"
#include "platform/memory/memory.h"

namespace safealloc {

// All that `free` needs to know of a page, packed so that much of the heap's map stays cached.
struct PageEntry {
  // Values of `former_class` beyond the size classes.
  static constexpr uint8_t kOneBlock = 0xFF;    // A block started at `origin`.
  static constexpr uint8_t kAnyAligned = 0xFE;  // Instrumented blocks, whose starts are forgotten.

  // Nonzero only when the page's slots are of a fast format, and all are stamped.
  uint8_t size_class;
  // What the page held before it was last freed, which tells a double free from a wild one.
  uint8_t former_class;
  // The low bits of the address of a slot, from which StartsSlot measures.
  uint16_t origin;
};

class PageMap {
 public:
  static constexpr int kLeafShift = 32;
  static constexpr size_t kRootCount = size_t{1} << (kAddressBits - kLeafShift);
  static constexpr size_t kLeafPages = size_t{1} << (kLeafShift - kPageShift);
  // A large span is entered at its ends and at every multiple of this, not at every page.
  static constexpr size_t kLargeSpanStride = 256;

  struct Leaf {
    std::array<PageEntry, kLeafPages> entries;
    std::array<std::atomic<Span*>, kLeafPages> spans;  // May be stale: check what it points to.
    std::array<DenseRegion, kLeafPages * kPageSize / DenseRegion::kBytes> dense_regions;
  };

  // From now on, a large span is also entered at each page before its first multiple of the
  // stride, so that two probes find it. Call it before any span exists.
  void EnterLeadingPages() { enters_leading_pages_ = true; }

  // Makes room for these pages; false when out of memory. The members below need it.
  bool Cover(PageId first, PageCount pages);
  // For new pages: takes now the page faults that Enter would take under a lock.
  void Prefault(PageId first, PageCount pages);

  PageEntry& entry(PageId page) { return LeafOf(page)->entries[page.value % kLeafPages]; }
  // Meaningful only for an address in a span of a dense region.
  DenseRegion& dense_region(uintptr_t address) {
    const PageId page = PageId::Containing(address);
    return LeafOf(page)->dense_regions[page.value % kLeafPages * kPageSize / DenseRegion::kBytes];
  }
  void Enter(PageId page, Span* span) {
    LeafOf(page)->spans[page.value % kLeafPages].store(span, std::memory_order_release);
  }
  void EnterEveryPage(Span* span);
  void EnterLarge(Span* span);

  // These take any address.
  const Leaf* leaf(size_t root) const { return roots_[root].load(std::memory_order_acquire); }
  PageEntry EntryAt(uintptr_t address) const;
  Span* SpanEnteredAt(PageId page) const {
    const size_t root = page.value / kLeafPages;
    const Leaf* found = root < kRootCount ? leaf(root) : nullptr;
    if (found == nullptr) return nullptr;
    return found->spans[page.value % kLeafPages].load(std::memory_order_acquire);
  }
  // The span of slots or large block that holds the address, or null.
  Span* SpanInUseAt(uintptr_t address) const {
    Span* span = SpanEnteredAt(PageId::Containing(address));
    return HoldsInUse(span, address) ? span : SearchBackFrom(address);
  }

 private:
  friend struct LayoutAccess;

  static bool HoldsInUse(const Span* span, uintptr_t address) {
    return span != nullptr && (span->Is(SpanState::kSlots) || span->Is(SpanState::kLarge)) &&
           span->Contains(address);
  }
  Span* SearchBackFrom(uintptr_t address) const;
  Leaf* LeafOf(PageId page) {
    return roots_[page.value / kLeafPages].load(std::memory_order_acquire);
  }

  std::array<std::atomic<Leaf*>, kRootCount> roots_{};
  bool enters_leading_pages_ = false;
};

}  // namespace safealloc
