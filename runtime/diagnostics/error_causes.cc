#include "runtime/diagnostics/error_causes.h"

#include <optional>

#include "allocator/central/slot.h"
#include "allocator/heap/heap.h"
#include "debug/blocks/former_blocks.h"
#include "debug/blocks/patterns.h"
#include "platform/memory/readable.h"

namespace safealloc {
namespace {

// A stray write may by chance leave the expected value in the outermost bytes of a guard.
constexpr int64_t kSlack = 2;

// Whether the damage starts where a write that comes from the slot before would enter.
bool EntersFromBefore(const Error& error, const Checks& checks) {
  if (error.evidence == Evidence::kFreedKey || error.evidence == Evidence::kFreedTag) return true;
  if (error.evidence != Evidence::kFrontGuard) return false;
  // A block of the canary format has its size in front of its guard.
  if (!error.block.size_is_exact) return true;
  return error.changed[0].offset < kSlack - int64_t{checks.front_guard.size};
}

struct Damage {
  BlockFacts block{};
  bool front = false;
  bool rear = false;
};

Damage DamageIn(Heap& heap, const Slot& slot) {
  const Checks& checks = heap.checks();
  if (slot.span->fenced || slot.span->format == BlockFormat::kPlain) return {};
  const uint64_t secret = heap.secret(slot.span->size_class);
  const BlockFacts block = FactsOf(slot, secret);
  const uintptr_t end = block.address + block.size;
  if (!IsReadable(slot.start, kKeyOffset + sizeof(secret)) ||
      !IsReadable(block.address - checks.front_guard.size, checks.front_guard.size) ||
      !IsReadable(end, checks.rear_guard.size)) {
    return {};
  }
  if (block.freed) return {.front = !slot.is_large() && !HasFreeKey(slot.start, secret)};
  if (!block.size_is_exact) return {.front = true};
  const auto* bytes = PointerTo<const uint8_t>(block.address);
  const std::optional<Error> rear =
      FindRearGuardDamage(bytes + block.size, checks.rear_guard, block);
  const bool rear_is_hit =
      rear.has_value() && rear->changed[0].offset < static_cast<int64_t>(block.size) + kSlack;
  const std::optional<Error> front =
      FindFrontGuardDamage(bytes - checks.front_guard.size, checks.front_guard, block);
  return {block, front.has_value() && EntersFromBefore(*front, checks), rear_is_hit};
}

// Follows the damage back, through any slots that it has crossed, to the block where it starts.
BlockFacts OverflowingNeighbour(Heap& heap, uintptr_t victim) {
  constexpr int kMostSlots = 1024;
  std::optional<Slot> slot = Slot::Holding(heap.map(), victim);
  for (int step = 0; step < kMostSlots && slot.has_value(); ++step) {
    slot = Slot::Holding(heap.map(), slot->start - kCanaryHeaderSize - 1);
    const Damage damage = slot.has_value() ? DamageIn(heap, *slot) : Damage{};
    if (!damage.front) return damage.rear ? damage.block : BlockFacts{};
  }
  return {};
}

void AddFormerBlock(Error& error) {
  const bool is_release =
      error.evidence == Evidence::kFreedPointer || error.evidence == Evidence::kUnusedMemory;
  const bool is_access =
      error.evidence == Evidence::kCallAccess && error.kind == ErrorKind::kUseAfterFree;
  if (!is_release && !is_access) return;
  const std::optional<BlockFacts> former = FormerBlockAt(error.address);
  if (!former.has_value() || (is_release && former->address != error.address)) return;
  error.block = *former;
  error.address = former->address;
  if (error.evidence == Evidence::kUnusedMemory) {
    error.evidence = Evidence::kFreedPointer;
    error.kind = error.call.function == Function::kUsableSize ? ErrorKind::kUseAfterFree
                                                              : ErrorKind::kDoubleFree;
  }
}

}  // namespace

void AddCauses(Heap& heap, Error& error) {
  if (error.block.address == 0) return AddFormerBlock(error);
  if (EntersFromBefore(error, heap.checks())) {
    error.neighbour = OverflowingNeighbour(heap, error.block.address);
  }
}

}  // namespace safealloc
