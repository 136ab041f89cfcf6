#include "runtime/observers/heap_limit.h"

#include <algorithm>
#include <atomic>

#include "allocator/blocks/live_block.h"
#include "allocator/heap/statistics.h"
#include "debug/options/options.h"
#include "platform/memory/memory.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"
#include "runtime/observers/observers.h"

namespace safealloc {
namespace {

// Counting sends every call down the slow path. In a larger heap, whole pages are close enough.
constexpr size_t kLargestCountedLimit = 32 * kMiB;

// A span for each size would use up a smaller limit, such as a microcontroller's RAM, with a dozen
// blocks. So that is applied to the live blocks, and the pages get this much.
constexpr size_t kLeastPageLimit = 4 * kMiB;

constinit std::atomic<size_t> limit = 0;
constinit std::atomic<bool> monitoring = false;
constinit std::atomic<bool> counting = false;

// Kept by the observer. Signed, since a free that races with the first count can come before it.
constinit std::atomic<int64_t> used = 0;
constinit std::atomic<int64_t> lifetime_peak = 0;
constinit std::atomic<int64_t> monitored_peak = 0;

void RaiseTo(std::atomic<int64_t>& peak, int64_t value) {
  int64_t seen = peak.load(std::memory_order_relaxed);
  while (seen < value && !peak.compare_exchange_weak(seen, value, std::memory_order_relaxed)) {
  }
}

void NoteUse(int64_t bytes) {
  RaiseTo(lifetime_peak, bytes);
  RaiseTo(monitored_peak, bytes);
}

int64_t SlotBytesOf(const void* block) {
  const std::optional<LiveBlock> live =
      block != nullptr ? LookUpLiveBlock(heap, AddressOf(block)) : std::nullopt;
  return live.has_value() ? static_cast<int64_t>(live->slot.size) : 0;
}

bool Fits(const Operation& operation) {
  const size_t bytes = limit;
  const size_t size = operation.request.size;
  const bool grows =
      operation.allocates && (operation.old_block == nullptr || size > operation.old_size);
  if (bytes == 0 || bytes >= kLeastPageLimit || !grows) return true;
  return size <= bytes && used <= static_cast<int64_t>(bytes - size);
}

bool UncountOldBlockAndAdmit(const Operation& operation) {
  if (operation.old_block != nullptr) used -= SlotBytesOf(operation.old_block);
  return Fits(operation);
}

void CountNewBlock(const Operation& operation) {
  if (!operation.allocates) return;
  // A reallocation that fails keeps its block.
  NoteUse(used += SlotBytesOf(operation.block != nullptr ? operation.block : operation.old_block));
}

constexpr Observer kUseCounter = {.before = UncountOldBlockAndAdmit, .after = CountNewBlock};

void CountIfNeeded() {
  const bool needed = (limit != 0 && limit <= kLargestCountedLimit) || monitoring;
  if (counting.exchange(needed) == needed) return;
  if (!needed) return RemoveObserver(kUseCounter);
  const HeapStats stats = ReadHeapStats(heap);
  used = static_cast<int64_t>(stats.allocated.bytes);
  RaiseTo(lifetime_peak, static_cast<int64_t>(stats.pages.peak_in_use_bytes));
  AddObserver(kUseCounter);
}

}  // namespace

HeapBudget ReadHeapBudget() {
  EnsureStarted();
  const HeapStats stats = ReadHeapStats(heap);
  HeapBudget budget = {.limit = limit, .used_bytes = stats.allocated.bytes};
  budget.capacity = budget.limit != 0 ? budget.limit : MachineMemoryBytes();
  size_t peak = stats.pages.peak_in_use_bytes;
  if (counting) {
    NoteUse(static_cast<int64_t>(budget.used_bytes));
    peak = monitoring ? monitored_peak : lifetime_peak;
  }
  budget.free_bytes = budget.capacity - std::min(budget.capacity, budget.used_bytes);
  budget.low_water_bytes = budget.capacity - std::min(budget.capacity, peak);
  return budget;
}

void SetHeapLimit(size_t bytes) {
  EnsureStarted();
  const bool changed = limit.exchange(bytes) != bytes;
  const size_t uncounted = heap.fences.FollowHeapLimit(bytes);
  heap.pages().SetLimit(bytes != 0 ? std::max(bytes, kLeastPageLimit) + uncounted : 0);
  CountIfNeeded();
  // An earlier peak was not measured against this limit.
  if (changed && bytes != 0 && counting) lifetime_peak = monitored_peak = used.load();
}

size_t HeapLimit() {
  EnsureStarted();
  return limit;
}

void StartHeapLimitFromOptions() {
  if (options().heap_limit != 0) SetHeapLimit(options().heap_limit);
}

void StartLowWaterMonitor() {
  EnsureStarted();
  monitoring = true;
  CountIfNeeded();
  monitored_peak = used.load();
}

bool StopLowWaterMonitor() {
  const bool ran = monitoring.exchange(false);
  CountIfNeeded();
  return ran;
}

}  // namespace safealloc
