#include "inspect/check/heap_check.h"

#include <algorithm>
#include <bit>
#include <optional>

#include "debug/blocks/canary_block.h"
#include "debug/blocks/fence_layout.h"
#include "debug/blocks/patterns.h"

namespace safealloc {
namespace {

class Checker {
 public:
  Checker(const HeapView& view, ProblemSink found)
      : view_(view), checks_(view.checks()), descriptor_(view.descriptor()), found_(found) {}

  void CheckLists() {
    for (const Flaw& flaw : view_.flaws()) Broken(flaw.address, flaw.detail);
    CheckListings();
    const size_t rings = std::max<size_t>(descriptor_.shards.quarantine_count, 1);
    for (size_t index = 0; index < rings; ++index) {
      CheckQuarantine(descriptor_.quarantine.at + index * descriptor_.quarantine.size);
    }
  }

  void CheckSpans(absl::FunctionRef<void(size_t)> reached) {
    for (const HeapSpan& span : view_.spans()) {
      reached(span.first_number);
      CheckSpan(span);
      for (size_t index = 0; index < span.block_count; ++index) CheckBlock({&span, index});
    }
  }

  void CheckAt(uintptr_t address) {
    if (const HeapSpan* span = view_.SpanAt(address)) CheckSpan(*span);
    if (const BlockRef block = view_.Find(address)) CheckBlock(block);
  }

  size_t unread() const { return unread_; }

 private:
  void Found(const std::optional<Error>& error) {
    if (error.has_value()) found_(*error);
  }
  void Broken(uintptr_t address, const char* detail) {
    found_({.address = address, .detail = detail});
  }
  const uint8_t* View(const HeapBlock& block, uintptr_t address, size_t size) {
    const uint8_t* bytes = view_.ViewOfBlock(block, address, size);
    if (bytes == nullptr && size != 0) ++unread_;
    return bytes;
  }

  void CheckListings() {
    // With spans missing, a pointer into none of the others proves nothing.
    if (view_.gaps() != 0) return;
    for (const Listing& listing : view_.listings()) {
      if (view_.BlockOf(listing)) continue;
      Broken(listing.slot, listing.place == BlockPlace::kThreadCache
                               ? "a thread's cache holds a pointer that is not one of its blocks"
                               : "a central list holds a pointer that is not one of its blocks");
    }
  }

  void CheckQuarantine(uintptr_t address) {
    const HeapDescriptor::QuarantineRing& ring = descriptor_.quarantine;
    const MemoryReader& memory = view_.memory();
    const uint8_t* header = memory.View(address, ring.size);
    if (header == nullptr || view_.gaps() != 0 || view_.WasBusy(address, ring.lock)) return;
    const size_t capacity = ring.capacity.In(header);
    const size_t count = ring.count.In(header);
    if (count == 0) return;
    if (count > capacity || count > view_.block_count() || !std::has_single_bit(capacity)) {
      return Broken(address, "the quarantine has an impossible length");
    }
    for (size_t age = 0; age < count; ++age) {
      const size_t index = (ring.oldest.In(header) + age) & (capacity - 1);
      const uint8_t* entry =
          memory.View(ring.entries.In(header) + index * ring.entry_size, ring.entry_size);
      if (entry == nullptr) {
        ++unread_;
        return;
      }
      const uintptr_t slot = ring.entry_slot.In(entry);
      const BlockRef position = view_.Find(slot);
      if (!position || view_.Read(position).place != BlockPlace::kQuarantined) {
        Broken(slot, "the quarantine holds a pointer that is not a block waiting there");
      }
    }
  }

  void CheckSpan(const HeapSpan& span) {
    if (span.state == SpanState::kSlots) CheckFreeCount(span);
    if (span.state == SpanState::kDirty && span.contents == Contents::kFreeFill) CheckPages(span);
  }

  void CheckFreeCount(const HeapSpan& span) {
    if (span.free_in_span.Count() + (span.slot_count - span.block_count) != span.free_count &&
        !view_.WasListBusy(span)) {
      Broken(span.start, "a span's count of free blocks differs from its list of them");
    }
  }

  void CheckPages(const HeapSpan& span) {
    if (view_.WasBusy(descriptor_.pages.at, descriptor_.pages.lock)) return;
    const size_t missing =
        view_.memory().ForEachPart(span.start, span.bytes, [&](const MemoryRegion& part) {
          Found(FindPageFillDamage(part.bytes, part.size, checks_.free_fill.byte, part.start));
        });
    if (missing != 0) ++unread_;
  }

  void CheckBlock(BlockRef position) {
    const HeapSpan& span = *position.span;
    const HeapBlock block = view_.Read(position);
    if (span.fenced && block.place != BlockPlace::kUnknown) {
      if (block.live()) CheckFencedGuards(span, block);
      return;
    }
    switch (block.place) {
      case BlockPlace::kLive:
        if (span.format == BlockFormat::kCanary) CheckCanaries(span, block);
        if (span.format == BlockFormat::kInstrumented) CheckGuards(block, checks_);
        return;
      case BlockPlace::kQuarantined:
        if (block.filled && span.format == BlockFormat::kInstrumented) CheckFreed(span, block);
        return;
      case BlockPlace::kThreadCache:
      case BlockPlace::kTransfer:
      case BlockPlace::kSpan:
        if (span.listed.Has(position.index)) CheckListedOnce(block);
        return CheckFreed(span, block);
      case BlockPlace::kInFlight:
        return;
      case BlockPlace::kUnknown:
        ++unread_;
        return;
    }
  }

  void CheckCanaries(const HeapSpan& span, const HeapBlock& block) {
    const BlockFacts& facts = block.facts;
    const uint8_t* header = View(block, block.slot - kCanaryHeaderSize, block.slot_size);
    if (header == nullptr) return;
    const uint64_t key = FreeKey(block.slot, span.secret);
    if (!facts.size_is_exact ||
        !CanaryHeader(LoadAt<uint64_t>(AddressOf(header)), key).canary_intact() ||
        !TailCanaryIntact(AddressOf(header) + kCanaryHeaderSize, facts.size)) {
      Found(FindCanaryDamage(header, block.slot, block.slot_size, key));
    }
  }

  void CheckFencedGuards(const HeapSpan& span, const HeapBlock& block) {
    // The span may have been read before its block was made, and a closed page must not be.
    const uintptr_t end = block.facts.address + block.facts.size;
    const uintptr_t open_end =
        block.slot + FenceLayout::OpenBytes(block.facts.size, descriptor_.os_page_size);
    const size_t rear =
        std::min<size_t>(span.fenced_rear_guard, open_end - std::min(end, open_end));
    CheckGuards(block, WithFencedGuards(checks_, block.facts.address - block.slot, rear));
  }

  void CheckGuards(const HeapBlock& block, const Checks& checks) {
    const BlockFacts& facts = block.facts;
    const Guard& front = checks.front_guard;
    const Guard& rear = checks.rear_guard;
    if (front.size == 0 && rear.size == 0) return;
    const uint8_t* before = View(block, facts.address - front.size, front.size);
    const uint8_t* after = View(block, facts.address + facts.size, rear.size);
    if (before != nullptr && AddressOf(after) - AddressOf(before) == front.size + facts.size &&
        GuardsIntact(before + front.size, facts.size, checks)) {
      return;
    }
    if (before != nullptr) Found(FindFrontGuardDamage(before, front, facts));
    if (after != nullptr) Found(FindRearGuardDamage(after, rear, facts));
  }

  void CheckListedOnce(const HeapBlock& block) {
    if (block.place != BlockPlace::kSpan && view_.ListingsOf(block.slot).size() == 1) return;
    found_({.kind = ErrorKind::kDoubleFree,
            .evidence = Evidence::kListedTwice,
            .address = block.facts.address,
            .block = block.facts});
  }

  void CheckFreed(const HeapSpan& span, const HeapBlock& block) {
    const uint8_t* key_bytes = View(block, block.slot + kKeyOffset, sizeof(uint64_t));
    if (key_bytes == nullptr) return;
    const auto key = LoadAt<uint64_t>(AddressOf(key_bytes));
    const uint64_t expected = FreeKey(block.slot, span.secret);
    if (key != expected) found_(KeyDamage(block.slot, key, expected, block.facts));

    if (!block.filled || !checks_.verify_freed_fill) return;
    const size_t extent = FillExtent(checks_.free_fill, block.facts.size);
    const size_t missing =
        view_.memory().ForEachPart(block.facts.address, extent, [&](const MemoryRegion& part) {
          if (AllBytesAre(part.bytes, part.size, checks_.free_fill.byte)) return;
          Found(part.size == extent ? FindFillDamage(part.bytes, checks_.free_fill, block.facts)
                                    : FindPageFillDamage(part.bytes, part.size,
                                                         checks_.free_fill.byte, part.start));
        });
    if (missing != 0) ++unread_;
  }

  const HeapView& view_;
  const Checks& checks_;
  const HeapDescriptor& descriptor_;
  ProblemSink found_;
  size_t unread_ = 0;
};

}  // namespace

size_t CheckHeap(const HeapView& view, CheckScope scope, ProblemSink found) {
  Checker checker(view, found);
  if (scope.address != 0) {
    checker.CheckAt(scope.address);
  } else {
    if (scope.lists) checker.CheckLists();
    checker.CheckSpans([](size_t) {});
  }
  return checker.unread();
}

size_t CheckHeapWithProgress(const HeapView& view, ProblemSink found,
                             absl::FunctionRef<void(size_t)> reached) {
  Checker checker(view, found);
  checker.CheckLists();
  checker.CheckSpans(reached);
  return checker.unread();
}

}  // namespace safealloc
