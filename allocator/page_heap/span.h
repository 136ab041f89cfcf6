// A run of pages and what it is used for. Every page of the heap is in exactly one span. A shard's
// lock guards its spans of slots and its stock, and the page heap's lock every other free span. A
// thread that holds a span kInTransit owns it alone, and readers of the heap pass over it.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "allocator/page_heap/pages.h"
#include "allocator/page_heap/size_classes.h"
#include "debug/blocks/block_record.h"

namespace safealloc {

// Stored in core files: add new values at the end.
enum class SpanState : uint8_t {
  kSpare,      // The struct describes nothing.
  kInTransit,  // Between owners.
  kDirty,      // Free, and probably resident.
  kClean,      // Free, and never touched or given back: it reads as zero.
  kSlots,      // Divided into the slots of one size class.
  kLarge,      // One block.
};

// What free pages hold.
enum class Contents : uint8_t { kAnything, kZeros, kFreeFill };

// See PageHeap.
enum class RegionKind : uint8_t { kPlain, kDense };

struct alignas(64) Span {
  PageId first;
  PageCount pages;
  Span* next;
  Span* previous;
  BlockRecord* records;  // One for each slot, when the format is kInstrumented.
  // In each union the first member is for kSlots and the second for kLarge.
  union {
    uint32_t slot_size;
    uint32_t needed_pages;  // The rest is headroom.
  };
  union {
    uint32_t slot_reciprocal;
    uint32_t most_needed_pages;  // Since the span was last shortened.
  };
  union {
    uint16_t first_slot;
    uint16_t fenced_rear_guard;  // The size of a fenced block's rear guard.
  };
  uint16_t slot_count;
  std::atomic<uint16_t> stamped_count;  // Slots from here on have never been used, and have no key.
  uint16_t free_count;                  // Those in `free_slots`, and those not yet stamped.
  std::atomic<SpanState> state;
  BlockFormat format;
  uint8_t size_class;
  Contents contents;
  bool fenced;  // A kLarge span of the fence pool: see debug/blocks/fence_layout.h.
  RegionKind region : 2;
  bool dense : 1;     // As it was requested.
  bool draining : 1;  // See CentralFreeList, for this and the next.
  bool stamping : 1;
  // The central shard that holds the span. In a free span, zero means the page heap itself.
  std::atomic<uint8_t> shard_index;
  // Its one slot is live and has never had a key: see ClassLayout::keys_late.
  std::atomic<bool> unkeyed;
  std::array<uint64_t, kMaxSlotsPerSpan / 64> free_slots;

  uintptr_t start() const { return first.address(); }
  PageId end() const { return first + pages; }
  // A span of slots can be cropped while other threads look their blocks up in it.
  size_t bytes() const { return __atomic_load_n(&pages.value, __ATOMIC_RELAXED) << kPageShift; }
  bool Contains(uintptr_t address) const { return address - start() < bytes(); }
  bool Is(SpanState wanted) const { return state.load(std::memory_order_acquire) == wanted; }
  void Become(SpanState next_state) { state.store(next_state, std::memory_order_release); }
  uint8_t shard() const { return shard_index.load(std::memory_order_relaxed); }
  void SetShard(uint8_t shard) { shard_index.store(shard, std::memory_order_relaxed); }

  // Whether its free pages take no memory. In a dense region a huge page may lie behind them.
  bool IsUntouched() const { return contents == Contents::kZeros && region == RegionKind::kPlain; }
  // Takes over the pages of a span just before or after it.
  void Join(const Span& neighbour) {
    first = std::min(first, neighbour.first);
    pages = pages + neighbour.pages;
    if (contents != neighbour.contents) contents = Contents::kAnything;
  }

  void SetSlotSize(uint32_t size) {
    slot_size = size;
    slot_reciprocal = UINT32_MAX / (size / kMinAlignment) / 2 + 1;
  }
  uintptr_t SlotAddress(size_t index) const { return start() + first_slot + index * slot_size; }
  // Exact while the span's size times the slot's is below 2^39.
  static size_t SlotsIn(size_t bytes, uint32_t reciprocal) {
    return (bytes / kMinAlignment * reciprocal) >> 31;
  }
  // For an address at or after slot 0.
  size_t SlotIndex(uintptr_t address) const {
    return SlotsIn(address - SlotAddress(0), slot_reciprocal);
  }
  bool IsFree(size_t index) const { return (free_slots[index / 64] >> (index % 64) & 1) != 0; }
  // For slots that have just got their keys.
  void MarkStamped(size_t end) {
    for (size_t index = stamped_count; index < end;) {
      const size_t count = std::min(end - index, 64 - index % 64);
      free_slots[index / 64] |= UINT64_MAX >> (64 - count) << (index % 64);
      index += count;
    }
    stamped_count.store(static_cast<uint16_t>(end), std::memory_order_release);
  }
};
static_assert(sizeof(Span) == 128);

// A doubly linked list through the spans themselves.
class SpanList {
 public:
  bool empty() const { return front_ == nullptr; }
  Span* front() const { return front_; }
  Span* back() const { return back_; }

  void PushFront(Span* span) { Link(nullptr, span, front_); }
  void PushBack(Span* span) { Link(back_, span, nullptr); }
  void Remove(Span* span) {
    (span->previous != nullptr ? span->previous->next : front_) = span->next;
    (span->next != nullptr ? span->next->previous : back_) = span->previous;
  }

 private:
  friend struct LayoutAccess;

  void Link(Span* before, Span* span, Span* after) {
    span->previous = before;
    span->next = after;
    (before != nullptr ? before->next : front_) = span;
    (after != nullptr ? after->previous : back_) = span;
  }

  Span* front_ = nullptr;
  Span* back_ = nullptr;
};

}  // namespace safealloc
