// ESP-IDF's calls that look at the heap: figures, integrity, walks and watchpoints.
#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cerrno>

#include "allocator/blocks/freed_blocks.h"
#include "allocator/heap/statistics.h"
#include "api/esp/adapter.h"
#include "debug/output/log.h"
#include "debug/watchpoints/watchpoints.h"
#include "inspect/this_process/own_heap_check.h"
#include "inspect/this_process/paused_heap.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/observers/heap_limit.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

constinit std::array<std::atomic<uintptr_t>, 2> watched_addresses{};

HeapBudget BudgetFor(uint32_t caps) { return HeapHas(caps) ? ReadHeapBudget() : HeapBudget{}; }

// A request of this size succeeds. So under a limit it first frees what a failing one would.
size_t LargestRequest() {
  const HeapBudget budget = ReadHeapBudget();
  if (budget.limit != 0) DrainHeldMemory({});
  const Checks& checks = HeapChecks();
  const size_t taken = HeapPages().stats().in_use_bytes;
  const size_t most = budget.limit != 0 ? HeapPages().limit() : budget.capacity;
  const size_t room = AlignDown(most - std::min(most, taken), kPageSize);
  const size_t overhead =
      checks.front_guard.size + checks.rear_guard.size + checks.expand_bytes + kMinAlignment;
  // A smaller block is a slot, and its span may need more pages than are left.
  return room > kMaxSlotSize + overhead ? std::min(room - overhead, budget.free_bytes) : 0;
}

multi_heap_info_t InfoFor(uint32_t caps) {
  if (!HeapHas(caps)) return {};
  const size_t largest = LargestRequest();
  const HeapBudget budget = ReadHeapBudget();
  const HeapStats stats = ReadHeapStats();
  const size_t free_blocks = stats.free_slots() + stats.quarantined.blocks + stats.pages.free_spans;
  return {.total_free_bytes = budget.free_bytes,
          .total_allocated_bytes = budget.used_bytes,
          .largest_free_block = largest,
          .minimum_free_bytes = budget.low_water_bytes,
          .allocated_blocks = stats.allocated.blocks,
          .free_blocks = free_blocks,
          .total_blocks = stats.allocated.blocks + free_blocks};
}

walker_heap_into_t Extent() {
  EnsureStarted();
  const PausedHeap paused = PauseHeap();
  const absl::Span<const HeapSpan> spans = paused.view().spans();
  if (spans.empty()) return {};
  return {static_cast<intptr_t>(spans.front().start), static_cast<intptr_t>(spans.back().end())};
}

bool IsInHeap(uintptr_t address) {
  EnsureStarted();
  return PauseHeap().view().SpanAt(address) != nullptr;
}

bool IsSound(bool print_errors) {
  EnsureStarted();
  return (print_errors ? safealloc_check_heap() : CheckOwnHeap({}, [](const Error&) {})) == 0;
}

void Walk(uint32_t caps, heap_caps_walker_cb_t walker, void* context) {
  if (!SelectsHeap(caps) || walker == nullptr) return;
  const walker_heap_into_t extent = Extent();
  MappedVector<HeapBlock> blocks;
  if (!SnapshotBlocks(Blocks::kAll, blocks)) {
    Log() << "safealloc: there is no memory to list every block\n";
  }
  for (const HeapBlock& block : blocks) {
    const walker_block_info_t shown = {PointerTo(block.facts.address), block.facts.size,
                                       block.live()};
    if (!walker(extent, shown, context)) break;
  }
}

bool WriteDumpLine(walker_heap_into_t /*heap*/, walker_block_info_t block, void* out) {
  *static_cast<TextWriter*>(out) << "Block " << Address{AddressOf(block.ptr)}
                                 << " data, size: " << block.size
                                 << " bytes, Free: " << (block.used ? "No" : "Yes") << " \n";
  return true;
}

void Dump(uint32_t caps) {
  if (!SelectsHeap(caps)) return;
  WriteToConsole([&](TextWriter& out) {
    out << "Showing data for heap: " << Address{static_cast<uintptr_t>(Extent().start)} << " \n";
    Walk(caps, WriteDumpLine, &out);
  });
}

void WriteSummary(TextWriter& out, uint32_t caps) {
  const multi_heap_info_t info = InfoFor(caps);
  const auto write_sizes = [&] {
    out << " free " << info.total_free_bytes << " allocated " << info.total_allocated_bytes
        << " min_free " << info.minimum_free_bytes;
  };
  out << "Heap summary for capabilities 0x";
  for (int shift = 28; shift >= 0; shift -= 4) out << "0123456789ABCDEF"[caps >> shift & 0xf];
  out << ":\n";
  if (HeapHas(caps)) {
    out << "  At 0x" << Hex{static_cast<uintptr_t>(Extent().start), 8} << " len "
        << ReadHeapBudget().capacity;
    write_sizes();
    out << "\n    largest_free_block " << info.largest_free_block << " alloc_blocks "
        << info.allocated_blocks << " free_blocks " << info.free_blocks << " total_blocks "
        << info.total_blocks << '\n';
  }
  out << "  Totals:\n   ";
  write_sizes();
  out << " largest_free_block " << info.largest_free_block << '\n';
}

bool IsWatchpointNumber(int number) {
  return static_cast<size_t>(number) < watched_addresses.size();
}

void ClearWatchpoint(int number) {
  const uintptr_t address = watched_addresses[number].exchange(0);
  if (address != 0 && watched_addresses[1 - number] != address) RemoveWatchpoint(address);
}

}  // namespace
}  // namespace safealloc

using namespace safealloc;  // NOLINT(google-build-using-namespace): C functions are global.

SAFEALLOC_ESP void heap_caps_get_info(multi_heap_info_t* info, uint32_t caps) {
  *info = InfoFor(caps);
}

SAFEALLOC_ESP void heap_caps_print_heap_info(uint32_t caps) {
  WriteToConsole([caps](TextWriter& out) { WriteSummary(out, caps); });
}

SAFEALLOC_ESP size_t heap_caps_get_total_size(uint32_t caps) { return BudgetFor(caps).capacity; }

SAFEALLOC_ESP size_t heap_caps_get_free_size(uint32_t caps) { return BudgetFor(caps).free_bytes; }

SAFEALLOC_ESP size_t heap_caps_get_minimum_free_size(uint32_t caps) {
  return BudgetFor(caps).low_water_bytes;
}

SAFEALLOC_ESP size_t heap_caps_get_largest_free_block(uint32_t caps) {
  return InfoFor(caps).largest_free_block;
}

SAFEALLOC_ESP size_t xPortGetFreeHeapSize() { return ReadHeapBudget().free_bytes; }

SAFEALLOC_ESP size_t xPortGetMinimumEverFreeHeapSize() { return ReadHeapBudget().low_water_bytes; }

SAFEALLOC_ESP esp_err_t heap_caps_monitor_local_minimum_free_size_start() {
  StartLowWaterMonitor();
  return ESP_OK;
}

SAFEALLOC_ESP esp_err_t heap_caps_monitor_local_minimum_free_size_stop() {
  return StopLowWaterMonitor() ? ESP_OK : ESP_FAIL;
}

SAFEALLOC_ESP size_t heap_caps_get_containing_block_size(void* ptr) {
  safealloc_block block{};
  const bool found = safealloc_find_block(ptr, &block, sizeof(block)) != 0;
  return found && block.state == SAFEALLOC_LIVE ? block.size : 0;
}

SAFEALLOC_ESP bool heap_caps_check_integrity_all(bool print_errors) {
  return IsSound(print_errors);
}

SAFEALLOC_ESP bool heap_caps_check_integrity(uint32_t caps, bool print_errors) {
  return !SelectsHeap(caps) || IsSound(print_errors);
}

SAFEALLOC_ESP bool heap_caps_check_integrity_addr(intptr_t addr, bool print_errors) {
  return IsInHeap(addr) && IsSound(print_errors);
}

SAFEALLOC_ESP void heap_caps_walk(uint32_t caps, heap_caps_walker_cb_t walker_func,
                                  void* user_data) {
  Walk(caps, walker_func, user_data);
}

SAFEALLOC_ESP void heap_caps_walk_all(heap_caps_walker_cb_t walker_func, void* user_data) {
  Walk(MALLOC_CAP_INVALID, walker_func, user_data);
}

SAFEALLOC_ESP void heap_caps_dump(uint32_t caps) { Dump(caps); }

SAFEALLOC_ESP void heap_caps_dump_all() { Dump(MALLOC_CAP_INVALID); }

SAFEALLOC_ESP esp_err_t esp_set_watchpoint(int no, void* adr, int size, int flags) {
  constexpr size_t kLongest = 64;
  const auto length = static_cast<size_t>(size);
  if (!IsWatchpointNumber(no) || length > kLongest || !std::has_single_bit(length) || flags == 0 ||
      (flags & ~ESP_WATCHPOINT_ACCESS) != 0) {
    return ESP_ERR_INVALID_ARG;
  }
  EnsureStarted();
  ClearWatchpoint(no);
  const int error = AddWatchpoint({.address = AddressOf(adr),
                                   .length = length,
                                   .reads = (flags & ESP_WATCHPOINT_LOAD) != 0,
                                   .writes = (flags & ESP_WATCHPOINT_STORE) != 0});
  if (error == EFAULT) return ESP_ERR_INVALID_ARG;
  if (error != 0) return error == ENOTSUP ? ESP_ERR_NOT_SUPPORTED : ESP_ERR_NO_MEM;
  watched_addresses[no] = AddressOf(adr);
  return ESP_OK;
}

SAFEALLOC_ESP void esp_clear_watchpoint(int no) {
  if (IsWatchpointNumber(no)) ClearWatchpoint(no);
}
