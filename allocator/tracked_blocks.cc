#include "allocator/tracked_blocks.h"

#include <algorithm>
#include <cstring>

#include "allocator/fast_paths.h"
#include "allocator/fenced_blocks.h"
#include "allocator/large_blocks.h"
#include "allocator/slot_supply.h"
#include "debug/fence_layout.h"
#include "debug/heap_profile.h"
#include "debug/patterns.h"
#include "debug/report.h"
#include "debug/stack_store.h"

namespace safealloc {
namespace {

constexpr uint32_t kProfileFrames = 64;
constexpr size_t kEvictionBatch = 8;

// A free slot's key must lie outside the block when the block is filled.
size_t BlockOffset(const Checks& checks, size_t alignment) {
  const size_t front =
      std::max<size_t>(checks.front_guard.size, checks.free_fill.limit != 0 ? 1 : 0);
  return AlignUp(front, std::min(alignment, kPageSize));
}

// Even an empty block gets a byte, so that its address lies inside its slot.
size_t SlotBytes(const Checks& checks, size_t offset, size_t size) {
  return offset + std::max<size_t>(size + checks.rear_guard.size, 1);
}

bool WantsStack(const Checks& checks, size_t size) {
  return size >= checks.stack_min_size && size <= checks.stack_max_size;
}

// The checks as they apply to one fenced block.
Checks FencedChecks(const Slot& slot, size_t offset) {
  Checks checks = WithFencedGuards(heap.checks(), offset, slot.span->fenced_rear_guard);
  checks.allocation_frames = std::max(checks.allocation_frames, checks.fence.frames);
  checks.free_frames = std::max(checks.free_frames, checks.fence.frames);
  return checks;
}

uint32_t ThisThreadId() {
  const uint32_t known = this_thread.cache->thread_id();
  return known != 0 ? known : CurrentThreadId();
}

void RecordAllocation(BlockRecord& record, size_t size, const Placement& placement,
                      const Checks& checks) {
  const bool wanted =
      WantsStack(checks, size) && !heap.allocation_stacks_off.load(std::memory_order_relaxed);
  const uint32_t frames = std::max(wanted ? checks.allocation_frames : 0,
                                   placement.treatment.profile ? kProfileFrames : 0);
  record.allocation_stack =
      frames == 0 ? StackId::kNone : CaptureStack(placement.call.caller, frames);
  record.allocating_thread = ThisThreadId();
}

void RecordRelease(BlockRecord& record, size_t size, Call call, const Checks& checks) {
  record.free_stack = checks.free_frames != 0 && WantsStack(checks, size)
                          ? CaptureStack(call.caller, checks.free_frames)
                          : StackId::kNone;
  record.freeing_thread = ThisThreadId();
}

[[gnu::cold, gnu::noinline]] void ReportIn(Call call, std::optional<Error> error) {
  if (!error.has_value()) return;
  error->call = call;
  Report(*error);
}

[[gnu::cold, gnu::noinline]] void ReportFillDamage(uintptr_t slot, const BlockRecord& record,
                                                   Call call) {
  const Fill& fill = heap.checks().free_fill;
  const BlockFacts block = record.Facts(slot);
  const std::optional<Error> error = FindFillDamage(PointerTo<uint8_t>(block.address), fill, block);
  std::memset(PointerTo(block.address), fill.byte, FillExtent(fill, block.size));
  ReportIn(call, error);
}

void CheckFill(uintptr_t slot, const BlockRecord& record, Call call) {
  const Checks& checks = heap.checks();
  const BlockShape shape = record.shape();
  if (shape.filled && checks.verify_freed_fill &&
      !AllBytesAre(PointerTo<uint8_t>(slot + shape.offset),
                   FillExtent(checks.free_fill, shape.size), checks.free_fill.byte)) {
    ReportFillDamage(slot, record, call);
  }
}

[[gnu::cold, gnu::noinline]] void ReportKeyDamage(const Quarantine::Entry& entry, Call call) {
  const uint64_t secret = heap.secret(entry.size_class);
  const Error error = KeyDamage(entry.slot, LoadAt<uint64_t>(entry.slot + kKeyOffset),
                                FreeKey(entry.slot, secret), entry.record->Facts(entry.slot));
  SetFreeKey(entry.slot, secret);
  ReportIn(call, error);
}

// Fills what lies around a large block that is already filled, so that its pages can be verified.
Contents FillAround(const Span& span, BlockShape shape) {
  const Fill& fill = heap.checks().free_fill;
  if (!heap.source().FillsFreePages() || FillExtent(fill, shape.size) != shape.size) {
    return Contents::kAnything;
  }
  const size_t end = shape.offset + shape.size;
  std::memset(PointerTo(span.start()), fill.byte, shape.offset);
  std::memset(PointerTo(span.start() + end), fill.byte, span.bytes() - end);
  return Contents::kFreeFill;
}

[[gnu::noinline]] void RecycleLarge(uintptr_t slot, BlockShape shape) {
  Span* span = heap.map().SpanEnteredAt(PageId::Containing(slot));
  span->Become(SpanState::kInTransit);
  DeleteLargeSpan(span, slot + shape.offset, FillAround(*span, shape));
}

// Makes a freed block's memory available again.
void Recycle(const Quarantine::Entry& entry, Call call) {
  BlockShape shape = entry.record->shape();
  if (entry.size_class == 0) return RecycleLarge(entry.slot, shape);
  shape.state = BlockState::kFree;
  entry.record->set_shape(shape);
  PutSlot(entry.size_class, entry.slot, call);
}

void Evict(absl::Span<const Quarantine::Entry> entries, Call call) {
  for (const Quarantine::Entry& entry : entries) {
    if (!HasFreeKey(entry.slot, heap.secret(entry.size_class))) ReportKeyDamage(entry, call);
    CheckFill(entry.slot, *entry.record, call);
    Recycle(entry, call);
  }
}

void SendToQuarantine(const Quarantine::Entry& entry, Call call) {
  std::array<Quarantine::Entry, kEvictionBatch> leaving;  // NOLINT(*-member-init): written first.
  size_t count = heap.quarantine.Add(entry, absl::MakeSpan(leaving));
  while (count != 0) {
    Evict({leaving.data(), count}, call);
    count = count == leaving.size() ? heap.quarantine.TakeExcess(absl::MakeSpan(leaving)) : 0;
  }
}

[[gnu::noinline]] Span* NewTrackedSpan(size_t bytes, size_t offset, Placement placement) {
  const Fill& fill = heap.checks().allocation_fill;
  placement.dense |= !placement.zero && FillExtent(fill, placement.size) == placement.size;
  return NewLargeSpan(bytes, offset, true, placement);
}

// Slots come out of the quarantine cold, and a refill hands them out in address order.
[[gnu::always_inline]] inline void PrefetchAfter(const Slot& slot) {
  constexpr uint32_t kAhead = 3;
  const Bin& bin = this_thread.cache->bin(slot.span->size_class);
  if (bin.size() < kAhead || !bin.Reaches(0)) return;
  const uintptr_t later = bin.slots[bin.size() - kAhead];
  __builtin_prefetch(PointerTo(later), 1);
  __builtin_prefetch(PointerTo(later + kCacheLineSize), 1);
  __builtin_prefetch(PointerTo(later + slot.size - 1), 1);
  __builtin_prefetch(PointerTo(AddressOf(slot.record) + 2 * kAhead * sizeof(BlockRecord)), 1);
}

std::optional<Slot> ObtainSlot(size_t bytes, size_t offset, const Placement& placement) {
  if (const SizeClass inline_class = AlignedClassHolding(bytes, placement.alignment)) {
    const uintptr_t start = TakeSlot(TrackedClass(inline_class), placement.call);
    if (start == 0) return std::nullopt;
    Span* span = heap.map().SpanEnteredAt(PageId::Containing(start));
    const Slot slot = Slot::At(span, span->SlotIndex(start));
    PrefetchAfter(slot);
    CheckFill(start, *slot.record, placement.call);
    slot.record->set_shape(BlockShape{});
    ClearFreeKey(start);
    return slot;
  }
  Span* span = NewTrackedSpan(bytes, offset, placement);
  if (span == nullptr) return std::nullopt;
  return Slot::Whole(span);
}

// Gives the bytes of a block from `from` on their first value.
void Initialise(uint8_t* block, size_t from, size_t size, bool zero) {
  const Fill& fill = heap.checks().allocation_fill;
  const size_t end = zero ? size : FillExtent(fill, size);
  if (end > from) std::memset(block + from, zero ? 0 : fill.byte, end - from);
}

void MakeLive(const Slot& slot, size_t offset, size_t size, const Placement& placement,
              const Checks& checks) {
  WriteGuards(PointerTo<uint8_t>(slot.start + offset), size, checks);
  RecordAllocation(*slot.record, size, placement, checks);
  BlockShape shape = {.state = BlockState::kLive,
                      .family = FamilyOf(placement.call.function),
                      .sampled = placement.treatment.profile};
  shape.size = size;
  shape.offset = offset;
  slot.record->set_shape(shape);
  if (shape.sampled) CountSample(*slot.record, size);
}

[[gnu::cold, gnu::noinline]] void ReportGuardDamage(const LiveBlock& block, Call call,
                                                    const Checks& checks) {
  const BlockFacts facts = block.slot.record->Facts(block.slot.start);
  auto* bytes = PointerTo<uint8_t>(block.address);
  const std::optional<Error> front =
      FindFrontGuardDamage(bytes - checks.front_guard.size, checks.front_guard, facts);
  const std::optional<Error> rear =
      FindRearGuardDamage(bytes + facts.size, checks.rear_guard, facts);
  ReportIn(call, front);
  ReportIn(call, rear);
  WriteGuards(bytes, facts.size, checks);
}

void CheckGuards(const LiveBlock& block, Call call, const Checks& checks) {
  if (!GuardsIntact(PointerTo<uint8_t>(block.address), block.slot.record->shape().size, checks)) {
    ReportGuardDamage(block, call, checks);
  }
}

[[gnu::noinline]] void CheckFencedGuards(const LiveBlock& block, Call call) {
  CheckGuards(block, call, FencedChecks(block.slot, block.address - block.slot.start));
}

// A closed page needs no fill and no key.
[[gnu::noinline]] void ReleaseFenced(const Slot& slot, BlockShape live, Call call) {
  RecordRelease(*slot.record, live.size, call, FencedChecks(slot, live.offset));
  ReleaseFencedSlot(slot);
}

}  // namespace

uintptr_t AllocateFenced(const Placement& placement) {
  const size_t size = placement.size + heap.checks().expand_bytes;
  const std::optional<FencedSlot> fenced = ObtainFencedSlot(size, placement);
  if (!fenced.has_value()) return 0;
  const auto& [slot, offset] = *fenced;
  // Pages open as zeros, but a single one may have stood open to a stray write.
  const bool zero = placement.zero || heap.checks().clear_new_blocks;
  if (!zero || size <= OsPageSize()) {
    Initialise(PointerTo<uint8_t>(slot.start + offset), 0, size, zero);
  }
  MakeLive(slot, offset, size, placement, FencedChecks(slot, offset));
  return slot.start + offset;
}

[[gnu::flatten]] uintptr_t AllocateTracked(const Placement& placement) {
  const Checks& checks = heap.checks();
  const size_t size = placement.size + checks.expand_bytes;
  if (size > BlockShape::kMaxSize) return 0;
  const size_t offset = BlockOffset(checks, placement.alignment);
  const std::optional<Slot> slot = ObtainSlot(SlotBytes(checks, offset, size), offset, placement);
  if (!slot.has_value()) return 0;

  const uintptr_t block = slot->start + offset;
  // A block that is tracked only because it was sampled offers its whole slot.
  const size_t usable = checks.track_blocks || checks.level != Level::kBasic ? size : slot->size;
  const bool zero = placement.zero || checks.clear_new_blocks;
  if (zero && slot->is_large()) {
    ZeroLargeBlock(*slot->span, block, usable);
  } else {
    Initialise(PointerTo<uint8_t>(block), 0, usable, zero);
  }
  MakeLive(*slot, offset, size, placement, checks);
  if (slot->is_large()) slot->span->Become(SpanState::kLarge);
  return block;
}

void ReleaseTracked(const LiveBlock& block, Call call) {
  const Checks& checks = heap.checks();
  const Slot& slot = block.slot;
  BlockRecord& record = *slot.record;
  const bool waits = checks.quarantine_bytes != 0 && checks.quarantine_blocks != 0;
  const BlockShape live = record.shape();
  BlockShape freed = live;
  freed.state = waits || slot.span->fenced ? BlockState::kQuarantined : BlockState::kFree;
  if (live.state != BlockState::kLive || !record.ReplaceShape(live, freed)) {
    return ReportIn(call, BadPointerError(block.address, record.Facts(slot.start)));
  }

  if (live.sampled) UncountSample(record, live.size);
  if (slot.span->fenced) [[unlikely]] {
    return ReleaseFenced(slot, live, call);
  }
  RecordRelease(record, live.size, call, checks);
  std::memset(PointerTo(block.address), checks.free_fill.byte,
              FillExtent(checks.free_fill, live.size));
  if (waits || !slot.is_large()) {
    SetFreeKey(slot.start, heap.secret(slot.span->size_class));
    freed.filled = true;
    record.set_shape(freed);
  }
  Quarantine::Entry entry = {.slot = slot.start, .record = &record};
  entry.bytes = slot.size;
  entry.size_class = slot.span->size_class;
  if (waits) {
    SendToQuarantine(entry, call);
  } else {
    Recycle(entry, call);
  }
}

[[gnu::flatten]] bool TryReleaseTracked(uintptr_t address, Call call, size_t claimed_size) {
  Span* span = heap.map().SpanEnteredAt(PageId::Containing(address));
  if (span == nullptr || !span->Is(SpanState::kSlots) || !span->Contains(address) ||
      span->format != BlockFormat::kTracked || span->SlotIndex(address) >= span->slot_count) {
    return false;
  }
  const Slot slot = Slot::At(span, span->SlotIndex(address));
  const BlockShape shape = slot.record->shape();
  if (shape.state != BlockState::kLive || slot.start + shape.offset != address ||
      shape.family != FamilyOf(call.function) ||
      (claimed_size != kUnsized && claimed_size != shape.size) ||
      !GuardsIntact(PointerTo<uint8_t>(address), shape.size, heap.checks())) {
    return false;
  }
  ReleaseTracked({slot, address, shape.size}, call);
  return true;
}

bool ResizeTracked(const LiveBlock& block, const Placement& placement) {
  const Checks& checks = heap.checks();
  const Slot& slot = block.slot;
  const BlockShape old = slot.record->shape();
  const size_t size = placement.size + checks.expand_bytes;
  const size_t bytes = SlotBytes(checks, old.offset, size);
  if (size > BlockShape::kMaxSize) return false;

  // A reader of the heap passes over an unused slot, and so never sees the guard between places.
  slot.record->set_shape(BlockShape{});
  const bool fits = slot.is_large() ? bytes > kMaxSlotSize / 2 &&
                                          ResizeLargeSpan(slot.span, bytes, placement.headroom)
                                    : SuitsSlot(bytes, slot.size);
  if (!fits) {
    slot.record->set_shape(old);
    return false;
  }
  Initialise(PointerTo<uint8_t>(block.address), block.usable, size,
             placement.zero || (checks.clear_new_blocks && !slot.is_large()));
  if (old.sampled) UncountSample(*slot.record, old.size);
  MakeLive(slot, old.offset, size, placement, checks);
  return true;
}

void CheckGuards(const LiveBlock& block, Call call) {
  if (block.slot.span->fenced) [[unlikely]] {
    return CheckFencedGuards(block, call);
  }
  CheckGuards(block, call, heap.checks());
}

void DrainQuarantine(Call call) {
  std::array<Quarantine::Entry, kEvictionBatch> leaving{};
  // Bounded, since other threads may go on adding.
  for (size_t left = heap.quarantine.totals().blocks; left > 0;) {
    const size_t count = heap.quarantine.TakeOldest(absl::MakeSpan(leaving));
    if (count == 0) break;
    Evict({leaving.data(), count}, call);
    left -= std::min(left, count);
  }
}

}  // namespace safealloc
