#include "allocator/blocks/fenced_blocks.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <csignal>
#include <string_view>

#include "allocator/heap/heap.h"
#include "debug/blocks/fence_layout.h"
#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/stacks/stack_store.h"
#include "platform/faults/handler.h"

namespace safealloc {
namespace {

constinit std::atomic<bool> said_short = false;
SAFEALLOC_THREAD_LOCAL uint32_t fenced_calls = 0;

// A fenced block moves at each realloc, which is too slow for one that keeps taking small steps.
bool IsEligible(Heap& heap, size_t size, const Placement& placement) {
  const FenceChecks& fence = heap.checks().fence;
  const bool creeps = placement.creeps || (placement.headroom != 0 && size > kLargestMovedBlock);
  return placement.size >= fence.min_size && placement.size <= fence.max_size && !creeps &&
         size <= BlockShape::kMaxSize;
}

// Long-lived blocks would fill the pool and end the sampling. So a site that already holds a slot
// gets another ever more rarely once half are taken, and in effect never past three quarters. The
// last quarter goes the same way to sites that hold none, as most do whose blocks die young.
bool AdmitSample(Heap& heap, StackId site) {
  constexpr size_t kHalvingsInQuarter = 32;
  const size_t quarter = std::max<size_t>(heap.fences.Capacity() / 4, 1);
  const size_t free_use = (heap.fences.HasLiveSlotFrom(site) ? 2 : 3) * quarter;
  const size_t live = heap.fences.totals().live_slots;
  if (live <= free_use) return true;
  const size_t halvings = (live - free_use) * kHalvingsInQuarter / quarter;
  return static_cast<size_t>(std::countr_zero(this_thread.sampler.NextRandom())) >= halvings;
}

bool FenceGoesAfter(Heap& heap) {
  const FenceSide side = heap.checks().fence.side;
  if (side == FenceSide::kRandom) return this_thread.sampler.NextRandom() % 2 == 0;
  return side == FenceSide::kAfter;
}

size_t AlignmentFor(Heap& heap, const Placement& placement) {
  const bool was_asked_for = placement.alignment > kMinAlignment ||
                             placement.small_alignment != 0 ||
                             placement.call.function == Function::kMemalign;
  return std::max<size_t>(was_asked_for ? placement.asked_alignment() : 1,
                          heap.checks().fence.alignment);
}

// The program may have replaced our handler. Asking takes a system call, so a thread that fences
// many blocks asks only now and then.
void KeepHandlerInFront(Heap& heap) {
  constexpr uint32_t kEagerCalls = 1024;
  constexpr uint32_t kPeriod = 32;
  const uint32_t call = fenced_calls++;
  if (call < kEagerCalls || call % kPeriod == 0 || !heap.checks().fence.every_block) {
    CatchFaults(SIGSEGV);
  }
}

[[gnu::cold]] void SayShortOnce(Heap& heap, FencePool::Shortage shortage) {
  if (shortage == FencePool::Shortage::kNone || said_short.exchange(true)) return;
  std::string_view reason = "the system or heap_limit leaves no more room";
  if (shortage == FencePool::Shortage::kBudget) reason = "fence_memory allows no more";
  if (shortage == FencePool::Shortage::kMappings) reason = "vm.max_map_count allows no more";
  const size_t live = heap.fences.totals().live_slots;
  Log() << "safealloc: fences have run out at " << Count{live, "live block"} << ", as " << reason
        << "; until some are freed, new blocks get only canaries\n";
}

}  // namespace

std::optional<FencedSlot> ObtainFencedSlot(Heap& heap, size_t size, const Placement& placement) {
  if (!IsEligible(heap, size, placement)) return std::nullopt;
  const Checks& checks = heap.checks();
  StackId site = StackId::kNone;
  if (!checks.fence.every_block) {
    site = CaptureStack(placement.call.caller, kDefaultFrames);
    if (!AdmitSample(heap, site)) return std::nullopt;
  }
  const size_t alignment = AlignmentFor(heap, placement);
  const auto layout = FenceLayout::Of(size, alignment, FenceGoesAfter(heap), checks, OsPageSize());
  const auto [span, shortage] = heap.fences.Take(layout.open_bytes, alignment, site);
  if (span == nullptr) {
    if (checks.fence.every_block) SayShortOnce(heap, shortage);
    return std::nullopt;
  }
  span->fenced_rear_guard = static_cast<uint16_t>(layout.rear_guard_size);
  KeepHandlerInFront(heap);
  return FencedSlot{Slot::Whole(span), layout.offset};
}

void ReleaseFencedSlot(Heap& heap, const Slot& slot) {
  KeepHandlerInFront(heap);
  heap.fences.Put(slot.span);
}

}  // namespace safealloc
