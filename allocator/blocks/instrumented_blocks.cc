#include "allocator/blocks/instrumented_blocks.h"

#include <algorithm>
#include <cstring>

#include "allocator/blocks/exempt_blocks.h"
#include "allocator/blocks/fenced_blocks.h"
#include "allocator/blocks/freed_blocks.h"
#include "allocator/blocks/large_blocks.h"
#include "allocator/blocks/resize_plan.h"
#include "allocator/blocks/sparse_bytes.h"
#include "allocator/heap/slot_supply.h"
#include "allocator/heap/statistics.h"
#include "debug/blocks/fence_layout.h"
#include "debug/blocks/patterns.h"
#include "debug/recorders/heap_profile.h"
#include "debug/report/report.h"
#include "debug/stacks/stack_store.h"

namespace safealloc {
namespace {

constexpr uint32_t kProfileFrames = 64;

// Even an empty block gets a byte, so that its address lies inside its slot.
size_t SlotBytes(const Checks& checks, size_t offset, size_t size) {
  return offset + std::max<size_t>(size + checks.rear_guard.size, 1);
}

bool WantsStack(const Checks& checks, size_t size) {
  return size >= checks.stack_min_size && size <= checks.stack_max_size;
}

// The checks as they apply to one fenced block.
Checks FencedChecks(Heap& heap, const Slot& slot, size_t offset) {
  Checks checks = WithFencedGuards(heap.checks(), offset, slot.span->fenced_rear_guard);
  checks.allocation_frames = std::max(checks.allocation_frames, checks.fence.frames);
  checks.free_frames = std::max(checks.free_frames, checks.fence.frames);
  return checks;
}

uint32_t ThisThreadId() {
  const uint32_t known = this_thread.cache->thread_id();
  return known != 0 ? known : CurrentThreadId();
}

StackId StackOfAllocation(Heap& heap, size_t size, const Placement& placement,
                          const Checks& checks) {
  const bool wanted =
      WantsStack(checks, size) && !heap.allocation_stacks_off.load(std::memory_order_relaxed);
  const uint32_t frames = std::max(wanted ? checks.allocation_frames : 0,
                                   placement.treatment.profile ? kProfileFrames : 0);
  return frames == 0 ? StackId::kNone : CaptureStack(placement.call.caller, frames);
}

StackId StackOfRelease(size_t size, Call call, const Checks& checks) {
  return checks.free_frames != 0 && WantsStack(checks, size)
             ? CaptureStack(call.caller, checks.free_frames)
             : StackId::kNone;
}

[[gnu::cold, gnu::noinline]] void ReportIn(Call call, std::optional<Error> error) {
  if (!error.has_value()) return;
  error->call = call;
  Report(*error);
}

// Slots come out of the quarantine cold, and a refill hands them out in address order.
[[gnu::always_inline]] inline void PrefetchAfter(SizeClass size_class, const BlockRecord& record) {
  constexpr uint32_t kAhead = 3;
  const Bin& bin = this_thread.cache->bin(size_class);
  if (bin.size() < kAhead || !bin.Reaches(0)) return;
  const uintptr_t later = bin.slots[bin.size() - kAhead];
  __builtin_prefetch(PointerTo(later), 1);
  __builtin_prefetch(PointerTo(later + kCacheLineSize), 1);
  __builtin_prefetch(PointerTo(later + bin.slot_size - 1), 1);
  __builtin_prefetch(PointerTo(AddressOf(&record) + 2 * kAhead * sizeof(BlockRecord)), 1);
}

// Gives the bytes of a block from `from` on their first value.
void Initialise(uintptr_t block, size_t from, size_t size, bool zero, const Checks& checks) {
  const Fill& fill = checks.allocation_fill;
  const size_t end = zero ? size : FillExtent(fill, size);
  if (end <= from) return;
  if (zero && end - from > kSparseFrom) return ZeroSparsely(block + from, end - from);
  std::memset(PointerTo(block + from), zero ? 0 : fill.byte, end - from);
}

// A block that is instrumented only because it was sampled offers its whole slot.
size_t UsableBytes(size_t size, size_t slot_size, const Checks& checks) {
  return checks.instrument_blocks || checks.level != Level::kBasic ? size : slot_size;
}

void MakeLive(uintptr_t slot, BlockRecord& record, size_t offset, size_t size,
              const Placement& placement, StackId stack, const Checks& checks) {
  WriteGuards(PointerTo<uint8_t>(slot + offset), size, checks);
  record.allocation_stack = stack;
  record.allocating_thread = ThisThreadId();
  record.set_small_steps(placement.small_steps);
  BlockShape shape = {.state = BlockState::kLive,
                      .family = FamilyOf(placement.call.function),
                      .sampled = placement.treatment.profile};
  shape.size = size;
  shape.offset = offset;
  record.set_shape(shape);
  if (shape.sampled) CountSample(record, size);
}

uintptr_t AllocateInSlot(Heap& heap, SizeClass size_class, const Placement& placement,
                         const Checks& checks) {
  const size_t size = placement.size + checks.expand_bytes;
  const size_t offset = BlockOffset(checks);
  const StackId stack = StackOfAllocation(heap, size, placement, heap.checks());
  const uintptr_t slot = TakeSlot(heap, size_class, placement.call);
  if (slot == 0) return 0;
  const Span& span = *heap.map().SpanEnteredAt(PageId::Containing(slot));
  BlockRecord& record = span.records[span.SlotIndex(slot)];
  PrefetchAfter(size_class, record);
  CheckFill(heap, slot, record, placement.call, checks);
  record.set_shape(BlockShape{});
  ClearFreeKey(slot);
  Initialise(slot + offset, 0, UsableBytes(size, span.slot_size, checks),
             placement.zero || checks.clear_new_blocks, checks);
  MakeLive(slot, record, offset, size, placement, stack, checks);
  return slot + offset;
}

[[gnu::noinline]] uintptr_t AllocateInSpan(Heap& heap, size_t offset, size_t size,
                                           const Placement& placement) {
  const Checks& checks = heap.checks();
  Span* span = NewLargeSpan(heap, SlotBytes(checks, offset, size), offset, true, placement);
  if (span == nullptr) return 0;
  const uintptr_t block = span->start() + offset;
  const size_t usable = UsableBytes(size, span->bytes(), checks);
  if (placement.zero || checks.clear_new_blocks) {
    ZeroLargeBlock(*span, block, usable);
  } else {
    Initialise(block, 0, usable, false, checks);
  }
  MakeLive(span->start(), *span->records, offset, size, placement,
           StackOfAllocation(heap, size, placement, checks), checks);
  span->Become(SpanState::kLarge);
  return block;
}

uintptr_t AllocateSmall(Heap& heap, size_t size, bool zero, Call call, const Checks& checks) {
  const size_t bytes = SlotBytes(checks, BlockOffset(checks), size + checks.expand_bytes);
  if (bytes > kMaxSlotSize || (heap.fast_paths.Counts() && !this_thread.sampler.Pass(size)))
    return 0;
  return AllocateInSlot(heap, InstrumentedClass(FastClassFor<0>(bytes)),
                        {{.size = size, .zero = zero, .call = call}}, checks);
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

void VerifyGuards(const LiveBlock& block, Call call, const Checks& checks) {
  if (!GuardsIntact(PointerTo<uint8_t>(block.address), block.slot.record->shape().size, checks)) {
    ReportGuardDamage(block, call, checks);
  }
}

[[gnu::noinline]] void CheckFencedGuards(Heap& heap, const LiveBlock& block, Call call) {
  VerifyGuards(block, call, FencedChecks(heap, block.slot, block.address - block.slot.start));
}

bool HasQuarantine(const Checks& checks) {
  return checks.quarantine_bytes != 0 && checks.quarantine_blocks != 0;
}

// Of two threads that free one block at once, only one succeeds.
bool Claim(BlockRecord& record, BlockShape live, bool waits) {
  BlockShape freed = live;
  freed.state = waits ? BlockState::kQuarantined : BlockState::kFree;
  if (live.state != BlockState::kLive || !record.ReplaceShape(live, freed)) return false;
  if (live.sampled) UncountSample(record, live.size);
  return true;
}

void RecordRelease(BlockRecord& record, StackId stack) {
  record.free_stack = stack;
  record.freeing_thread = ThisThreadId();
}

// Fills a claimed block, and sends it to the quarantine or back into use.
void Retire(Heap& heap, const Slot& slot, StackId stack, Call call, const Checks& checks) {
  BlockRecord& record = *slot.record;
  RecordRelease(record, stack);
  BlockShape shape = record.shape();
  const SizeClass size_class = slot.span->size_class;
  const bool waits = shape.state == BlockState::kQuarantined;
  std::memset(PointerTo(slot.start + shape.offset), checks.free_fill.byte,
              FillExtent(checks.free_fill, shape.size));
  if (waits || size_class != 0) {
    SetFreeKey(slot.start, heap.secret(size_class));
    shape.filled = true;
    record.set_shape(shape);
  }
  Quarantine& shard = heap.quarantine.ShardFor(this_thread.cache->home(), slot.size);
  const Quarantine::Outcome outcome =
      waits ? shard.Add(slot.start, &record, slot.size, size_class) : Quarantine::Outcome::kRefused;
  if (outcome == Quarantine::Outcome::kOverfull) TrimQuarantine(heap, shard, call);
  if (outcome == Quarantine::Outcome::kRefused) Recycle(heap, slot.start, record, size_class, call);
}

// A closed page needs no fill and no key.
[[gnu::noinline]] void RetireFenced(Heap& heap, const Slot& slot, BlockShape live, Call call) {
  RecordRelease(*slot.record,
                StackOfRelease(live.size, call, FencedChecks(heap, slot, live.offset)));
  ReleaseFencedSlot(heap, slot);
}

// The slot of a small instrumented block that holds the address. With none, its span is null.
Slot SmallSlotAt(Heap& heap, uintptr_t address) {
  Span* span = heap.map().SpanEnteredAt(PageId::Containing(address));
  if (span == nullptr || !span->Is(SpanState::kSlots) || !span->Contains(address) ||
      span->format != BlockFormat::kInstrumented || address < span->SlotAddress(0) ||
      span->SlotIndex(address) >= span->slot_count) {
    return {};
  }
  Slot slot = Slot::At(span, span->SlotIndex(address));
  // Both are seldom in the CPU's caches, and arrive while the stack is read.
  __builtin_prefetch(slot.record, 1);
  __builtin_prefetch(PointerTo(slot.start + slot.size - 1), 1);
  return slot;
}

// Whether the call names a live block, in the right way, and its guards are whole.
bool IsSound(const Slot& slot, BlockShape shape, uintptr_t address, Call call,
             const Checks& checks) {
  return shape.state == BlockState::kLive && slot.start + shape.offset == address &&
         shape.family == FamilyOf(call.function) &&
         GuardsIntact(PointerTo<uint8_t>(address), shape.size, checks);
}

bool WantsEverySize(const Checks& checks) {
  return checks.stack_min_size == 0 && checks.stack_max_size == SIZE_MAX;
}

// Here and below, a const Slot would make GCC 12 copy it through memory.
bool ReleaseSmall(Heap& heap, uintptr_t address, Call call, size_t claimed_size,
                  const Checks& checks) {
  Slot slot = SmallSlotAt(heap, address);
  if (slot.span == nullptr) return false;
  const StackId stack = StackOfRelease(
      WantsEverySize(heap.checks()) ? 0 : slot.record->shape().size, call, heap.checks());
  const BlockShape live = slot.record->shape();
  if (!IsSound(slot, live, address, call, checks) ||
      (claimed_size != kUnsized && claimed_size != live.size) ||
      !Claim(*slot.record, live, HasQuarantine(heap.checks()))) {
    return false;
  }
  EndAnyExemption(address);
  Retire(heap, slot, stack, call, checks);
  return true;
}

}  // namespace

uintptr_t AllocateFenced(Heap& heap, const Placement& placement) {
  const size_t size = placement.size + heap.checks().expand_bytes;
  const std::optional<FencedSlot> fenced = ObtainFencedSlot(heap, size, placement);
  if (!fenced.has_value()) return 0;
  const auto& [slot, offset] = *fenced;
  CountLargeAllocation(slot.size);
  // Pages open as zeros, but a single one may have stood open to a stray write.
  const bool zero = placement.zero || heap.checks().clear_new_blocks;
  const Checks checks = FencedChecks(heap, slot, offset);
  if (!zero || size <= OsPageSize()) Initialise(slot.start + offset, 0, size, zero, checks);
  MakeLive(slot.start, *slot.record, offset, size, placement,
           StackOfAllocation(heap, size, placement, checks), checks);
  return slot.start + offset;
}

[[gnu::flatten]] uintptr_t AllocateInstrumented(Heap& heap, const Placement& placement) {
  const Checks& checks = heap.checks();
  const size_t size = placement.size + checks.expand_bytes;
  if (size > BlockShape::kMaxSize) return 0;
  const SizeClass fast_class =
      AlignedClassHolding(SlotBytes(checks, BlockOffset(checks), size), placement.alignment);
  if (fast_class != 0)
    return AllocateInSlot(heap, InstrumentedClass(fast_class), placement, checks);
  return AllocateInSpan(heap, BlockOffset(checks, std::min(placement.alignment, kPageSize)), size,
                        placement);
}

[[gnu::flatten]] void ReleaseInstrumented(Heap& heap, const LiveBlock& block, Call call) {
  const Checks& checks = heap.checks();
  const Slot& slot = block.slot;
  BlockRecord& record = *slot.record;
  const BlockShape live = record.shape();
  if (!Claim(record, live, HasQuarantine(checks) || slot.span->fenced)) {
    return ReportIn(call, BadPointerError(block.address, record.Facts(slot.start)));
  }
  if (slot.is_large()) CountLargeRelease(slot.size);
  if (slot.span->fenced) return RetireFenced(heap, slot, live, call);
  Retire(heap, slot, StackOfRelease(live.size, call, checks), call, checks);
}

// These two hold a second copy of their path, with the level's guards and fills as constants.

[[gnu::flatten]] void* TryAllocateInstrumented(Heap& heap, size_t size, bool zero, Call call) {
  return PointerTo(heap.has_comprehensive_blocks
                       ? AllocateSmall(heap, size, zero, call, kComprehensiveChecks)
                       : AllocateSmall(heap, size, zero, call, heap.checks()));
}

[[gnu::flatten]] bool TryReleaseInstrumented(Heap& heap, uintptr_t address, Call call,
                                             size_t claimed_size) {
  return heap.has_comprehensive_blocks
             ? ReleaseSmall(heap, address, call, claimed_size, kComprehensiveChecks)
             : ReleaseSmall(heap, address, call, claimed_size, heap.checks());
}

void* TryReallocateInstrumented(Heap& heap, uintptr_t address, size_t size, Call call) {
  const Checks& checks = heap.checks();
  if (!heap.has_comprehensive_blocks) return nullptr;
  Slot slot = SmallSlotAt(heap, address);
  if (slot.span == nullptr) return nullptr;
  const BlockShape old = slot.record->shape();
  if (!IsSound(slot, old, address, call, kComprehensiveChecks)) return nullptr;
  const Resizing resizing = {
      .slot_size = slot.size,
      .slot_bytes = SlotBytes(checks, old.offset, size),
      .exposes = ExposesOldPointer(old.size, size, slot.record->small_steps(), checks)};
  if (PlanResize(resizing) != ResizePlan::kMoveToExpose || IsSmallStep(old.size, size, checks)) {
    return nullptr;
  }
  void* moved = TryAllocateInstrumented(heap, size, false, call);
  if (moved == nullptr) return nullptr;
  std::memcpy(moved, PointerTo(address), std::min<size_t>(old.size, size));
  if (!TryReleaseInstrumented(heap, address, call, kUnsized))
    Deallocate(heap, PointerTo(address), call);
  return moved;
}

size_t SlotBytesAfterResize(Heap& heap, const LiveBlock& block, size_t size) {
  const Checks& checks = heap.checks();
  return SlotBytes(checks, block.address - block.slot.start, size + checks.expand_bytes);
}

bool ResizeInstrumented(Heap& heap, const LiveBlock& block, const Placement& placement) {
  const Checks& checks = heap.checks();
  const Slot& slot = block.slot;
  const BlockShape old = slot.record->shape();
  const size_t size = placement.size + checks.expand_bytes;
  const size_t bytes = SlotBytes(checks, old.offset, size);
  if (size > BlockShape::kMaxSize) return false;

  // A reader of the heap passes over an unused slot, and so never sees the guard between places.
  slot.record->set_shape(BlockShape{});
  if (slot.is_large() && !ResizeLargeSpan(heap, slot.span, bytes, placement.headroom)) {
    slot.record->set_shape(old);
    return false;
  }
  Initialise(block.address, block.usable, size,
             placement.zero || (checks.clear_new_blocks && !slot.is_large()), checks);
  if (old.sampled) UncountSample(*slot.record, old.size);
  MakeLive(slot.start, *slot.record, old.offset, size, placement,
           StackOfAllocation(heap, size, placement, checks), checks);
  return true;
}

void CheckGuards(Heap& heap, const LiveBlock& block, Call call) {
  if (block.slot.span->fenced) [[unlikely]] {
    return CheckFencedGuards(heap, block, call);
  }
  VerifyGuards(block, call, heap.checks());
}

}  // namespace safealloc
