#include "runtime/diagnostics/faults.h"

#include <algorithm>
#include <optional>

#include "allocator/central/slot.h"
#include "debug/report/fault_report.h"
#include "debug/watchpoints/watchpoints.h"
#include "platform/faults/handler.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

BlockFacts BlockAt(uintptr_t address) {
  const std::optional<Slot> slot = Slot::Holding(heap.map(), address);
  if (!slot.has_value()) return {};
  if (slot->record != nullptr && slot->record->shape().state == BlockState::kUnused) return {};
  return FactsOf(*slot, heap.secret(slot->span->size_class));
}

bool IsInFencedSlot(uintptr_t address) {
  const Span* span = heap.map().SpanInUseAt(address);
  return span != nullptr && span->fenced;
}

// The block that lies or last lay in the fenced slot at `address`.
std::optional<BlockFacts> FencedBlockAt(uintptr_t address) {
  const BlockFacts block = IsInFencedSlot(address) ? BlockAt(address) : BlockFacts{};
  return block.address != 0 ? std::optional(block) : std::nullopt;
}

// A long overflow runs on into pages that no block has had yet.
std::optional<BlockFacts> FencedBlockAtOrBefore(uintptr_t address) {
  for (; IsInFencedSlot(address) || heap.fences.IsUncarved(address); address -= Granule()) {
    if (const std::optional<BlockFacts> block = FencedBlockAt(address)) return block;
  }
  return std::nullopt;
}

size_t Distance(uintptr_t address, const BlockFacts& block) {
  if (address < block.address) return block.address - address;
  return address - std::min(address, block.address + block.size);
}

// A fault there comes of a protection that the program or a watchpoint has set.
bool IsOnOpenPage(uintptr_t address, const BlockFacts& block) {
  const size_t page_size = OsPageSize();
  return !block.freed && address >= AlignDown(block.address, page_size) &&
         address < AlignUp(block.address + block.size, page_size);
}

// The page that ends one slot also fences the start of the next.
std::optional<BlockFacts> NearestFencedBlock(uintptr_t address) {
  const std::optional<BlockFacts> here = FencedBlockAtOrBefore(address);
  if (here && IsOnOpenPage(address, *here)) return std::nullopt;
  const std::optional<BlockFacts> next = FencedBlockAt(address + OsPageSize());
  return !here || (next && Distance(address, *next) < Distance(address, *here)) ? next : here;
}

Verdict ReportFencedAccess(const Fault& fault, const BlockFacts& block) {
  const uintptr_t address = fault.address();
  const Verdict verdict = ReportFault(fault, [&] {
    const ErrorKind out_of_bounds =
        address < block.address ? ErrorKind::kHeapUnderflow : ErrorKind::kHeapOverflow;
    return Error{.kind = block.freed ? ErrorKind::kUseAfterFree : out_of_bounds,
                 .evidence = Evidence::kFencedAccess,
                 .access = AccessOf(fault),
                 .address = block.address,
                 .block = block,
                 .value = address};
  });
  return verdict == Verdict::kResume && heap.fences.OpenStrayPage(address) ? verdict
                                                                           : Verdict::kFatal;
}

bool HasFills() {
  return heap.checks().allocation_fill.limit != 0 || heap.checks().free_fill.limit != 0;
}

Verdict Judge(const Fault& fault) {
  const bool is_mappable = fault.has_address() && fault.address() <= kAddressMask;
  if (fault.info->si_signo == SIGSEGV && is_mappable) {
    if (const std::optional<BlockFacts> block = NearestFencedBlock(fault.address())) {
      return ReportFencedAccess(fault, *block);
    }
  }
  // An emulator gives zero for an address that its own CPU withholds.
  const bool may_be_fill = !is_mappable || fault.address() == 0;
  if (!fault.is_trap() && may_be_fill && HasFills()) ExplainFillCrash(fault, heap.checks());
  return JudgeWatchFault(fault, BlockAt);
}

}  // namespace

void StartJudgingFaults() {
  SetFaultJudge(Judge);
  if (!HasFills()) return;
  CatchFaults(SIGSEGV);
  CatchFaults(SIGBUS);
}

}  // namespace safealloc
