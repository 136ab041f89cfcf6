#include "allocator/blocks/live_block.h"

#include "allocator/blocks/instrumented_blocks.h"
#include "allocator/heap/free_slot_search.h"
#include "allocator/heap/heap.h"
#include "allocator/heap/pause.h"
#include "debug/blocks/block_policy.h"
#include "debug/blocks/patterns.h"
#include "debug/report/mismatch.h"
#include "debug/report/report.h"

namespace safealloc {
namespace {

BlockFacts FactsAt(Heap& heap, const Slot& slot) {
  if (slot.record != nullptr) return slot.record->Facts(slot.start);
  return FactsOf(slot, heap.secret(slot.span->size_class));
}

BlockFacts ConfirmedFactsOf(Heap& heap, const Slot& slot, uintptr_t address) {
  BlockFacts facts = FactsAt(heap, slot);
  if (facts.freed && facts.address != address) facts.freed = IsFreeInTruth(heap, slot);
  return facts;
}

[[gnu::cold, gnu::noinline]] void ReportBadPointer(Heap& heap, uintptr_t address, Call call) {
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  const bool was_block = slot.has_value() && (slot->record == nullptr ||
                                              slot->record->shape().state != BlockState::kUnused);
  Error error = was_block ? BadPointerError(address, ConfirmedFactsOf(heap, *slot, address))
                          : BadPointerError(address, heap.map().EntryAt(address));
  if (error.evidence == Evidence::kForeignPointer && heap.map().SpanInUseAt(address) != nullptr) {
    error.evidence = Evidence::kUnusedMemory;
  }
  // Asking a freed block's size does not free it again.
  if (error.kind == ErrorKind::kDoubleFree && call.function == Function::kUsableSize) {
    error.kind = ErrorKind::kUseAfterFree;
  }
  error.call = call;
  Report(error);
}

[[gnu::cold, gnu::noinline]] void ReportCanaryDamage(const LiveBlock& block, uint64_t secret,
                                                     Call call) {
  std::optional<Error> error =
      FindCanaryDamage(PointerTo<uint8_t>(block.address - kCanaryHeaderSize), block.address,
                       block.slot.size, FreeKey(block.address, secret));
  if (!error.has_value()) return;
  error->call = call;
  Report(*error);
  CanaryPolicy::Resize(block.address, block.usable, secret);
}

[[gnu::cold, gnu::noinline]] void ReportMismatch(const BlockFacts& facts, Evidence evidence,
                                                 size_t claimed_size, Call call) {
  Report({.kind = ErrorKind::kDeallocMismatch,
          .evidence = evidence,
          .address = facts.address,
          .call = call,
          .block = facts,
          .value = claimed_size});
}

void CheckMatch(Heap& heap, const BlockFacts& facts, Call call, size_t claimed_size) {
  if (!facts.size_is_exact) return;
  if (facts.family != FamilyOf(call.function)) {
    if (IsCertainMismatch(facts, call)) ReportMismatch(facts, Evidence::kWrongFamily, 0, call);
  } else if (claimed_size != kUnsized && claimed_size + heap.checks().expand_bytes != facts.size) {
    ReportMismatch(facts, Evidence::kWrongSize, claimed_size, call);
  }
}

}  // namespace

// Only a plain slot's looks are the program's to change.
[[gnu::cold, gnu::noinline]] bool IsFreeInTruth(Heap& heap, const Slot& slot) {
  if (slot.span->format != BlockFormat::kPlain) return true;
  const OutsidePause outside_pause(heap);
  return IsListedAsFree(slot.start, slot.span->size_class, heap.central, heap.registry);
}

// A block that is instrumented only because it was sampled offers what its neighbours would.
size_t UsableSizeOf(Heap& heap, const Slot& slot, const BlockFacts& facts) {
  const Checks& checks = heap.checks();
  const bool whole_slot =
      checks.level == Level::kBasic && !checks.instrument_blocks && !slot.span->fenced;
  if (!whole_slot) return facts.size;
  const size_t offered = slot.is_large() ? slot.span->needed_pages * kPageSize : slot.size;
  return slot.start + offered - facts.address;
}

std::optional<LiveBlock> LookUpLiveBlock(Heap& heap, uintptr_t address) {
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return std::nullopt;
  const BlockFacts facts = FactsAt(heap, *slot);
  if (facts.address != address || (facts.freed && IsFreeInTruth(heap, *slot))) return std::nullopt;
  return LiveBlock{*slot, address, UsableSizeOf(heap, *slot, facts)};
}

std::optional<LiveBlock> FindLiveBlock(Heap& heap, uintptr_t address, Call call) {
  std::optional<LiveBlock> block = LookUpLiveBlock(heap, address);
  if (!block.has_value()) ReportBadPointer(heap, address, call);
  return block;
}

bool ClaimSpan(Span& span, SpanState from, uintptr_t block, Call call) {
  if (span.state.compare_exchange_strong(from, SpanState::kInTransit)) {
    if (from == SpanState::kLarge || span.unkeyed) return true;
    span.Become(SpanState::kSlots);  // The other thread has already keyed its slot.
  }
  Report({.kind = ErrorKind::kDoubleFree,
          .evidence = Evidence::kFreedPointer,
          .address = block,
          .call = call});
  return false;
}

void CheckBeforeRelease(Heap& heap, const LiveBlock& block, Call call, size_t claimed_size) {
  const Slot& slot = block.slot;
  if (heap.checks().dealloc_mismatch) CheckMatch(heap, FactsAt(heap, slot), call, claimed_size);
  if (slot.record != nullptr) {
    CheckGuards(heap, block, call);
  } else if (slot.span->format == BlockFormat::kCanary) {
    const uint64_t secret = heap.secret(slot.span->size_class);
    if (!CanaryPolicy::IsSound(block.address, slot.size, secret)) {
      ReportCanaryDamage(block, secret, call);
    }
  }
}

}  // namespace safealloc
