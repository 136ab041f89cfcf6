#include "api/jemalloc/thread_counters.h"

#include "allocator/live_block.h"
#include "api/observers.h"
#include "platform/thread.h"

namespace safealloc::jemalloc {
namespace {

SAFEALLOC_THREAD_LOCAL ThreadCounters counters{};

void Count(const Operation& operation) {
  if (operation.allocates) {
    const std::optional<LiveBlock> block = LookUpLiveBlock(AddressOf(operation.block));
    if (!block.has_value()) return;
    counters.allocated += block->usable;
  }
  counters.deallocated += operation.old_size;
}

constexpr Observer kCounter = {.after = Count};

}  // namespace

ThreadCounters& CountersOfThisThread() {
  AddObserver(kCounter);
  return counters;
}

}  // namespace safealloc::jemalloc
