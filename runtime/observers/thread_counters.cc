#include "runtime/observers/thread_counters.h"

#include <utility>

#include "allocator/blocks/live_block.h"
#include "platform/threads/thread.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

SAFEALLOC_THREAD_LOCAL bool has_asked = false;

}  // namespace

ThreadCounters& CountersOfThisThread() {
  // Only once, since every thread reads the fast paths' limits.
  if (!std::exchange(has_asked, true)) heap.fast_paths.Set(SlowPathReason::kThreadCounters, true);
  return this_thread.counters;
}

void CountForThread(const Operation& operation) {
  if (operation.allocates) {
    const std::optional<LiveBlock> block = LookUpLiveBlock(heap, AddressOf(operation.block));
    if (!block.has_value()) return;
    this_thread.counters.allocated += block->usable;
  }
  this_thread.counters.deallocated += operation.old_size;
}

}  // namespace safealloc
