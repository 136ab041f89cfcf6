#include "allocator/blocks/allocate.h"

#include <algorithm>
#include <cstring>

#include "allocator/blocks/exempt_blocks.h"
#include "allocator/blocks/freed_blocks.h"
#include "allocator/blocks/instrumented_blocks.h"
#include "allocator/blocks/large_blocks.h"
#include "allocator/blocks/live_block.h"
#include "allocator/blocks/resize_plan.h"
#include "allocator/blocks/sparse_bytes.h"
#include "allocator/blocks/unkeyed_blocks.h"
#include "allocator/heap/pause.h"
#include "allocator/heap/slot_supply.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "debug/blocks/block_policy.h"
#include "platform/base/scrub.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// A source this large is given back while it is copied, if the copy takes fresh memory.
constexpr size_t kDiscardSourceFrom = 8 * kMiB;
// Each move of pages can add two mappings, so smaller blocks are copied.
constexpr size_t kMovePagesFrom = 32 * kMiB;

bool HasCanaries(Heap& heap) { return heap.fast_paths.fast_format == BlockFormat::kCanary; }

Placement PlacementFor(Heap& heap, const Request& request) {
  Placement placement = {request};
  if (heap.fast_paths.Counts()) {
    placement.treatment =
        this_thread.sampler.Count(request.size, heap.sampling, UpkeepPatience(heap));
    if (placement.treatment.check_clock) EndCountdown(heap);
  }
  return placement;
}

bool NeedsRecord(Heap& heap, const Placement& placement) {
  if (heap.checks().instrument_blocks || placement.treatment.profile) return true;
  return HasCanaries(heap) &&
         (placement.alignment > kMinAlignment || placement.size + kCanaryOverhead > kMaxSlotSize);
}

uintptr_t AllocateFast(Heap& heap, SizeClass size_class, const Placement& placement) {
  const uintptr_t block = TakeSlot(heap, size_class, placement.call);
  if (block == 0) return AllocateUnkeyed(heap, size_class, placement);
  ClearFreeKey(block);
  if (HasCanaries(heap)) {
    CanaryPolicy::Seal(block, placement.size, FamilyOf(placement.call.function),
                       heap.secret(size_class));
  }
  if (placement.zero) {
    ZeroSparsely(block, HasCanaries(heap) ? placement.size : SlotSize(size_class));
  }
  return block;
}

uintptr_t AllocatePlainLarge(Heap& heap, const Placement& placement) {
  Span* span = NewLargeSpan(heap, std::max<size_t>(placement.size, 1), 0, false, placement);
  if (span == nullptr) return 0;
  if (placement.zero) ZeroLargeBlock(*span, span->start(), span->bytes());
  span->Become(SpanState::kLarge);
  return span->start();
}

uintptr_t PlaceOnce(Heap& heap, const Placement& placement) {
  if (heap.checks().fence.every_block || placement.treatment.fence) [[unlikely]] {
    if (const uintptr_t block = AllocateFenced(heap, placement)) return block;
  }
  if (NeedsRecord(heap, placement)) return AllocateInstrumented(heap, placement);
  if (HasCanaries(heap)) {
    return AllocateFast(heap, FastClassFor<kCanaryOverhead>(placement.size), placement);
  }
  const SizeClass size_class = AlignedClassHolding(placement.size, placement.alignment);
  return size_class != 0 ? AllocateFast(heap, size_class, placement)
                         : AllocatePlainLarge(heap, placement);
}

// Under an address limit, free pages may hold the addresses that the block's metadata needs.
uintptr_t PlaceMakingRoomForMetadata(Heap& heap, const Placement& placement) {
  const size_t refusals = MetadataRefusalCount();
  const uintptr_t block = PlaceOnce(heap, placement);
  if (block != 0 || MetadataRefusalCount() == refusals) return block;
  heap.pages().UnmapFreeSpans(Granule(), true);
  return PlaceOnce(heap, placement);
}

[[gnu::cold, gnu::noinline]] uintptr_t PlaceAfterDraining(Heap& heap, const Placement& placement) {
  // Emptying the caches cannot help a request that is larger than all they could hold.
  if (placement.size > heap.pages().stats().peak_in_use_bytes + kGiB) return 0;
  DrainHeldMemory(heap, placement.call, Effort::kUnlessLatelyVain);
  Placement modest = placement;
  modest.headroom = 0;
  const uintptr_t block = PlaceMakingRoomForMetadata(heap, modest);
  if (block == 0) NoteVainDrain();
  return block;
}

uintptr_t Place(Heap& heap, const Placement& placement) {
  const uintptr_t block = PlaceOnce(heap, placement);
  return block != 0 ? block : PlaceAfterDraining(heap, placement);
}

void Release(Heap& heap, const LiveBlock& block, Call call) {
  const Slot& slot = block.slot;
  if (slot.record != nullptr) return ReleaseInstrumented(heap, block, call);
  if (slot.is_large()) {
    if (!ClaimSpan(*slot.span, SpanState::kLarge, block.address, call)) return;
    CountLargeRelease(slot.size);
    return DeleteLargeSpan(heap, slot.span, block.address, Contents::kAnything);
  }
  if (slot.span->unkeyed) return ReleaseUnkeyed(heap, slot.span, call);
  const SizeClass size_class = slot.span->size_class;
  if (HasCanaries(heap)) {
    CanaryPolicy::MarkFree(block.address, heap.secret(size_class));
  } else {
    PlainPolicy::MarkFree(block.address, heap.secret(size_class));
  }
  PutSlot(heap, size_class, block.address, call);
}

ResizePlan PlanFor(Heap& heap, const LiveBlock& block, const Placement& placement, bool exposes) {
  const Slot& slot = block.slot;
  const bool has_record = slot.record != nullptr;
  return PlanResize(
      {.slot_size = slot.size,
       .slot_bytes = has_record ? SlotBytesAfterResize(heap, block, placement.size)
                                : placement.size + (HasCanaries(heap) ? kCanaryOverhead : 0),
       .alignment = placement.alignment,
       .offers_whole_slot = !HasCanaries(heap) && !heap.checks().instrument_blocks,
       .has_own_span = slot.is_large(),
       .cannot_stay = !IsAligned(block.address, placement.alignment) || slot.span->fenced ||
                      (placement.treatment.profile && !has_record),
       .exposes = exposes});
}

// False, with nothing changed, when the block must move.
bool Resize(Heap& heap, const LiveBlock& block, const Placement& placement, bool exposes) {
  const ResizePlan plan = PlanFor(heap, block, placement, exposes);
  if (plan != ResizePlan::kStay && plan != ResizePlan::kResizeSpan) return false;
  const Slot& slot = block.slot;
  if (slot.record != nullptr) return ResizeInstrumented(heap, block, placement);

  size_t usable = placement.size;
  if (plan == ResizePlan::kResizeSpan) {
    if (!ResizeLargeSpan(heap, slot.span, placement.size, placement.headroom)) return false;
    usable = AlignUp(placement.size, kPageSize);
  } else if (HasCanaries(heap)) {
    CanaryPolicy::Resize(block.address, placement.size, heap.secret(slot.span->size_class));
  }
  if (placement.zero && usable > block.usable) {
    ZeroSparsely(block.address + block.usable, usable - block.usable);
  }
  return true;
}

// Whether a growing block's pages can become the new block's.
bool CanMovePages(const LiveBlock& from, const Slot& to, uintptr_t to_address) {
  return from.slot.size >= kMovePagesFrom && to.size > from.slot.size &&
         from.slot.span->format == to.span->format &&
         from.address - from.slot.start == to_address - to.start;
}

// Takes the contents of `from` to the new block at `to`, and releases `from`. False when the new
// block was lost on the way.
bool Transfer(Heap& heap, const LiveBlock& from, uintptr_t to, const Placement& placement,
              bool may_remap) {
  const size_t size = std::min(from.usable, placement.size);
  // An instrumented block must stay, to be filled.
  const bool may_vanish =
      size >= kDiscardSourceFrom && !heap.checks().instrument_blocks && !from.slot.span->fenced;
  const std::optional<Slot> target = may_vanish ? Slot::Holding(heap.map(), to) : std::nullopt;
  const bool is_fresh =
      target && !target->span->fenced && target->span->contents == Contents::kZeros;
  if (is_fresh && may_remap && CanMovePages(from, *target, to)) {
    const MoveResult result = MoveLargeBlock(heap, from, *target);
    // The pages bring along what lay beyond the old size.
    const size_t end = from.slot.start + from.slot.size - from.address;
    if (result == MoveResult::kMoved && placement.zero) {
      ZeroSparsely(to + size,
                   std::min(end, UsableSize(heap, PointerTo(to), placement.call)) - size);
    }
    if (result != MoveResult::kRefused) return result == MoveResult::kMoved;
  }
  (is_fresh ? CopyAndDiscard : CopySparsely)(to, from.address, size);
  Release(heap, from, placement.call);
  return true;
}

// Returns whether the checks want the block moved.
bool CountStep(Heap& heap, const LiveBlock& block, Placement& placement) {
  if (block.slot.record == nullptr) return false;
  const Checks& checks = heap.checks();
  const size_t size = placement.size + checks.expand_bytes;
  const uint32_t steps = block.slot.record->small_steps();
  const bool exposes = ExposesOldPointer(block.usable, size, steps, checks);
  const bool is_small = IsSmallStep(block.usable, size, checks);
  placement.small_steps = steps + (is_small && exposes ? 1 : 0);
  placement.creeps = is_small && !exposes;
  return exposes;
}

bool IsPossible(const Request& request) {
  return request.size <= kMaxRequest && request.alignment <= kMaxRequest;
}

}  // namespace

[[gnu::flatten]] void* Allocate(Heap& heap, const Request& request) {
  const OutsidePause outside_pause(heap);
  const uintptr_t block = IsPossible(request) ? Place(heap, PlacementFor(heap, request)) : 0;
  ScrubScratchRegisters();
  return PointerTo(block);
}

void Deallocate(Heap& heap, void* block, Call call, size_t claimed_size) {
  const OutsidePause outside_pause(heap);
  EndAnyExemption(AddressOf(block));
  if (const std::optional<LiveBlock> live = FindLiveBlock(heap, AddressOf(block), call)) {
    CheckBeforeRelease(heap, *live, call, claimed_size);
    Release(heap, *live, call);
  }
  ScrubScratchRegisters();
}

void* Reallocate(Heap& heap, void* block, const Request& request) {
  const OutsidePause outside_pause(heap);
  const std::optional<LiveBlock> old = FindLiveBlock(heap, AddressOf(block), request.call);
  if (!old.has_value()) return nullptr;
  CheckBeforeRelease(heap, *old, request.call, kUnsized);
  if (!IsPossible(request)) return nullptr;
  EndAnyExemption(old->address);

  Placement placement = PlacementFor(heap, request);
  const bool exposes = CountStep(heap, *old, placement);
  // A large block that grows by small steps gets room to spare, which keeps the copying linear.
  const bool grows_large = old->slot.is_large() && request.size > old->usable;
  if (grows_large) {
    placement.headroom = std::max(request.size, old->usable + old->usable / 4) - request.size;
  }
  if (Resize(heap, *old, placement, exposes)) return block;

  for (const bool may_remap : {true, false}) {
    const uintptr_t moved = Place(heap, placement);
    if (moved == 0) break;
    if (Transfer(heap, *old, moved, placement, may_remap)) return PointerTo(moved);
  }
  // With no memory for a smaller slot, a block that offers its whole slot can keep the one it has.
  return old->slot.record == nullptr && !HasCanaries(heap) && request.size <= old->usable &&
                 IsAligned(old->address, request.alignment)
             ? block
             : nullptr;
}

bool ResizeInPlace(Heap& heap, void* block, const Request& request) {
  const OutsidePause outside_pause(heap);
  const std::optional<LiveBlock> live = FindLiveBlock(heap, AddressOf(block), request.call);
  if (!live.has_value()) return false;
  CheckBeforeRelease(heap, *live, request.call, kUnsized);
  Placement placement = {request};
  placement.treatment.profile = live->slot.record != nullptr && live->slot.record->shape().sampled;
  return IsPossible(request) && Resize(heap, *live, placement, false);
}

size_t UsableSize(Heap& heap, const void* block, Call call) {
  const std::optional<LiveBlock> live = FindLiveBlock(heap, AddressOf(block), call);
  return live.has_value() ? live->usable : 0;
}

size_t PromisedSize(Heap& heap, size_t size, size_t alignment) {
  if (!IsPossible({.size = size, .alignment = alignment})) return 0;
  if (HasCanaries(heap) || heap.checks().instrument_blocks ||
      heap.sampling.fence_allocations != 0) {
    return size + heap.checks().expand_bytes;
  }
  const SizeClass size_class = AlignedClassHolding(size, alignment);
  return size_class != 0 ? SlotSize(size_class) : AlignUp(std::max<size_t>(size, 1), kPageSize);
}

}  // namespace safealloc
