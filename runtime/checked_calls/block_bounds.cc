#include "runtime/checked_calls/block_bounds.h"

#include <algorithm>

#include "allocator/blocks/live_block.h"
#include "allocator/central/slot.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

[[gnu::always_inline]] inline bool IsInUse(const Span* span, uintptr_t address) {
  return span != nullptr && (span->Is(SpanState::kSlots) || span->Is(SpanState::kLarge)) &&
         span->Contains(address);
}

bool IsFree(const Span* span, uintptr_t address) {
  return span != nullptr && (span->Is(SpanState::kDirty) || span->Is(SpanState::kClean)) &&
         span->Contains(address);
}

// A signal handler may have interrupted the holder of a lock.
bool MayTakeLocks() { return !CriticalSections::AnyIsOpen() && !this_thread.is_forking; }

// A page remembers its former use even when the heap has given it up and the program has mapped it.
// So this looks for the free span itself, which is entered at its first page.
bool IsInFreedPages(Heap& heap, uintptr_t address) {
  constexpr size_t kLongestSearch = 4096;
  if (heap.map().EntryAt(address).former_class == 0) return false;
  PageId page = PageId::Containing(address);
  for (size_t step = 0; step < kLongestSearch; ++step, page = page - kOnePage) {
    const Span* span = heap.map().SpanEnteredAt(page);
    if (IsFree(span, address)) {
      if (!MayTakeLocks()) return false;
      const uint8_t shard = span->shard();
      const LockGuard guard(heap.central.LockOfFreePages(shard));
      return span->shard() == shard && IsFree(span, address);
    }
    if (IsInUse(span, page.address())) break;
  }
  return false;
}

// The program may have protected the first page of a block that has whole pages to itself.
bool MayReadKey(const Slot& slot, uintptr_t address) {
  const size_t page_size = OsPageSize();
  return address - slot.start < page_size || !IsAligned(slot.start, page_size);
}

// A plain block that is `freed` here only looks so.
BlockFacts BlockIn(Heap& heap, const Slot& slot, uintptr_t address) {
  if (slot.record != nullptr) {
    const bool is_unused = slot.record->shape().state == BlockState::kUnused;
    return is_unused ? BlockFacts{} : slot.record->Facts(slot.start);
  }
  if (slot.span->format == BlockFormat::kPlain && !MayReadKey(slot, address)) {
    return {.address = slot.start, .size = slot.size};
  }
  return FactsOf(slot, heap.secret(slot.span->size_class));
}

size_t RoomIn(Heap& heap, const Slot& slot, const BlockFacts& block, uintptr_t address) {
  if (block.address == 0 || block.freed) return 0;
  const size_t usable = slot.record != nullptr ? UsableSizeOf(heap, slot, block) : block.size;
  return usable - std::min(usable, address - block.address);
}

[[gnu::noinline]] size_t RoomInAnyFormat(Heap& heap, Span* span, uintptr_t address) {
  const std::optional<Slot> slot =
      span->Is(SpanState::kLarge) ? Slot::Whole(span) : Slot::Holding(heap.map(), address);
  return slot.has_value() ? RoomIn(heap, *slot, BlockIn(heap, *slot, address), address) : 0;
}

// A pointer just outside a freed block is less likely than one a little further from a live one.
size_t Remoteness(uintptr_t address, const BlockFacts& block) {
  constexpr size_t kPenaltyOfFreed = 64;
  if (block.address == 0) return SIZE_MAX;
  if (address - block.address < std::max<size_t>(block.size, 1)) return 0;
  const size_t distance =
      address < block.address ? block.address - address : address - block.address - block.size;
  return distance + 1 + (block.freed ? kPenaltyOfFreed : 0);
}

BlockFacts NearestBlock(Heap& heap, const Slot& slot, const BlockFacts& own, uintptr_t address) {
  BlockFacts nearest = own;
  if (Remoteness(address, own) == 0) return own;
  for (const uintptr_t beside : {slot.start - kCanaryHeaderSize - 1, slot.start + slot.size}) {
    const BlockFacts other = BlockAround(heap, beside);
    if (Remoteness(address, other) < Remoteness(address, nearest)) nearest = other;
  }
  return nearest;
}

Error AccessError(uintptr_t address, const BlockFacts& block) {
  const ErrorKind out_of_bounds =
      address < block.address ? ErrorKind::kHeapUnderflow : ErrorKind::kHeapOverflow;
  return {.kind = block.freed ? ErrorKind::kUseAfterFree : out_of_bounds,
          .address = block.address != 0 ? block.address : address,
          .block = block};
}

std::optional<Error> JudgeOutsideSlots(Heap& heap, uintptr_t address, size_t size) {
  if (IsInFreedPages(heap, address)) {
    return Error{.kind = ErrorKind::kUseAfterFree, .address = address};
  }
  // The page before a fenced block may belong to no span.
  const BlockFacts next = BlockAround(heap, address + std::min(size, OsPageSize()) - 1);
  if (next.address > address && next.address - address < size) return AccessError(address, next);
  if (heap.map().SpanInUseAt(address) != nullptr) return AccessError(address, {});
  return std::nullopt;
}

}  // namespace

size_t internal::RoomOutsideSmallBlocks(Heap& heap, uintptr_t address) {
  const PageId page = PageId::Containing(address);
  Span* span = heap.map().SpanEnteredAt(page);
  if (!IsInUse(span, address)) {
    span = heap.map().SpanEnteredAt({AlignDown(page.value, PageMap::kLargeSpanStride)});
    if (!IsInUse(span, address))
      return heap.map().EntryAt(address).former_class != 0 ? 0 : kNoBound;
  }
  const BlockRecord* record = span->Is(SpanState::kLarge) ? span->records : nullptr;
  const size_t room = record != nullptr ? RoomIn(*record, address - span->start()) : 0;
  return room != 0 ? room : RoomInAnyFormat(heap, span, address);
}

std::optional<Error> JudgeAccess(Heap& heap, uintptr_t address, size_t size) {
  if (size == 0) return std::nullopt;
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return JudgeOutsideSlots(heap, address, size);
  BlockFacts block = BlockIn(heap, *slot, address);
  if (block.freed && slot->span->format == BlockFormat::kPlain) {
    block.freed = MayTakeLocks() && IsFreeInTruth(heap, *slot);
  }
  const size_t room = RoomIn(heap, *slot, block, address);
  if (size <= room) return std::nullopt;
  return AccessError(address, room != 0 ? block : NearestBlock(heap, *slot, block, address));
}

BlockFacts BlockAround(Heap& heap, uintptr_t address) {
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return {};
  if (slot->span->format == BlockFormat::kPlain)
    return {.address = slot->start, .size = slot->size};
  return BlockIn(heap, *slot, address);
}

bool IsInFencedSlot(Heap& heap, uintptr_t address) {
  const Span* span = heap.map().SpanInUseAt(address);
  return span != nullptr && span->fenced;
}

}  // namespace safealloc
