#include "allocator/heap/upkeep.h"

#include <algorithm>
#include <atomic>

#include "allocator/heap/heap.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr uint64_t kReclaimPeriodMs = 1000;
constexpr uint64_t kTightReclaimPeriodMs = 100;
constexpr uint64_t kLeastReclaimPeriodMs = 10;
// Busy caches never turn idle, and a program that lives at its limit must not keep sleeping.
constexpr uint64_t kRestAfterVainWaitMs = 1000;

// A busy program pays for a release in short steps; a quiet one catches up in long ones.
constexpr size_t kReleaseBytesPerMs = 2 * kMiB;
constexpr size_t kUnmapFrom = 256 * kMiB;

struct Schedule {
  std::atomic<uint64_t> next_due;
  std::atomic<uint64_t> release_delay;
  std::atomic<uint64_t> last_reclaim;
  std::atomic<uint64_t> next_wait;
  // Whoever sets `busy` owns the rest.
  std::atomic<bool> busy;
  uint64_t last_decay;
  uint64_t last_step;
  size_t bytes_owed;
};

constinit Schedule schedule{};

uint64_t ReclaimPeriod(Heap& heap) {
  return heap.central.budget.tight() ? kTightReclaimPeriodMs : kReclaimPeriodMs;
}

void ReclaimCaches(Heap& heap, uint64_t now, uint64_t period, bool all_transfers) {
  PendingErrors errors({});
  uint64_t last = schedule.last_reclaim;
  const bool due = now >= last + period && schedule.last_reclaim.compare_exchange_strong(last, now);
  if (due) heap.registry.ReclaimPass(CurrentThreadCache(), errors);
  if (!due && !all_transfers) return;
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    heap.central.lists[size_class].FlushTransfers(all_transfers, errors);
  }
}

// Reclaiming leaves each bin its top slot.
bool CachesHaveSlotsToSpare(Heap& heap) {
  bool found = false;
  const LockGuard guard(heap.registry.lock());
  heap.registry.ForEach([&](ThreadCache& cache, uint32_t) {
    const LockGuard cache_guard(cache.lock());
    for (SizeClass size_class = 1; size_class < kSizeClassCount && !found; ++size_class) {
      found = cache.CachedSlots(size_class) > 1;
    }
  });
  return found;
}

// A little stays, since giving it back would break up huge pages for no gain worth having.
size_t BytesToRelease(Heap& heap, uint64_t delay) {
  const size_t idle = heap.pages().TakeIdleBytes();
  if (delay == 0) return heap.pages().stats().dirty_bytes;
  const size_t kept = std::max(kHugePageSize, heap.pages().stats().in_use_bytes / 32);
  return idle - std::min(idle, kept);
}

void Decay(Heap& heap, uint64_t now) {
  const uint64_t delay = schedule.release_delay;
  if (now - schedule.last_decay >= delay) {
    schedule.last_decay = now;
    schedule.bytes_owed = BytesToRelease(heap, delay);
  }
  if (schedule.bytes_owed != 0) {
    const size_t step = delay == 0 ? schedule.bytes_owed
                                   : std::min(schedule.bytes_owed,
                                              (now - schedule.last_step + 1) * kReleaseBytesPerMs);
    const size_t released = heap.pages().Release(step);
    schedule.bytes_owed = released < step ? 0 : schedule.bytes_owed - step;
    if (schedule.bytes_owed == 0) heap.pages().UnmapFreeSpans(kUnmapFrom, false);
  }
  schedule.last_step = now;
  schedule.next_due = now + (schedule.bytes_owed != 0 ? 1 : std::min(delay, kTightReclaimPeriodMs));
}

}  // namespace

void SetReleaseDelay(uint64_t milliseconds) {
  schedule.release_delay = milliseconds;
  schedule.next_due = 0;
}

uint64_t ReleaseDelay() { return schedule.release_delay; }

void DoUpkeepIfDue(Heap& heap) {
  const uint64_t now = CoarseMilliseconds();
  if (now >= schedule.next_due.load(std::memory_order_relaxed)) {
    // In a quiet program the next allocation may be far off, so it does not wait for a countdown.
    this_thread.sampler.Expire();
    if (schedule.last_reclaim == 0) schedule.last_reclaim = now;
    ReclaimCaches(heap, now, ReclaimPeriod(heap), false);
    if (!schedule.busy.exchange(true)) {
      if (now >= schedule.last_step) Decay(heap, now);
      schedule.busy = false;
    }
  }
  const bool surplus = heap.pages().has_surplus();
  if (surplus != heap.fast_paths.Has(SlowPathReason::kDecay))
    heap.fast_paths.Set(SlowPathReason::kDecay, surplus);
}

uint32_t UpkeepPatience(Heap& heap) {
  constexpr uint32_t kWhileSampling = 511;
  constexpr uint32_t kWhileDecaying = 15;
  return heap.fast_paths.Has(SlowPathReason::kDecay) ? kWhileDecaying : kWhileSampling;
}

void FlushThreadCache() {
  PendingErrors errors({});
  if (ThreadCache* cache = CurrentThreadCache()) cache->Drain(errors);
}

void DrainCaches(Heap& heap) {
  FlushThreadCache();
  ReclaimCaches(heap, CoarseMilliseconds(), kLeastReclaimPeriodMs, true);
}

bool AwaitIdleCaches(Heap& heap) {
  // Without a limit, the default level must make no system call that glibc's malloc does not.
  if (heap.pages().limit() == 0 || CoarseMilliseconds() < schedule.next_wait) return false;
  const size_t in_use = heap.pages().stats().in_use_bytes;
  int passes = 0;
  for (; passes < 2 && CachesHaveSlotsToSpare(heap); ++passes) {
    const uint64_t due = schedule.last_reclaim + kLeastReclaimPeriodMs;
    for (uint64_t waited = 0; CoarseMilliseconds() < due && waited < 2 * kLeastReclaimPeriodMs;
         ++waited) {
      SleepMilliseconds(1);
    }
    DrainCaches(heap);
  }
  if (heap.pages().stats().in_use_bytes < in_use) return true;
  if (passes != 0) schedule.next_wait = CoarseMilliseconds() + kRestAfterVainWaitMs;
  return false;
}

size_t ReleaseFreeMemory(Heap& heap, size_t bytes) {
  DrainCaches(heap);
  const size_t released = heap.pages().Release(bytes);
  heap.pages().UnmapFreeSpans(kUnmapFrom, false);
  heap.fast_paths.Set(SlowPathReason::kDecay, heap.pages().has_surplus());
  return released;
}

void UnmapBeforeFork(Heap& heap) {
  // A signal handler that forks may have interrupted the lock's holder.
  if (!MayHaveThreads() && heap.pages().lock().held()) return;
  const PageHeapStats stats = heap.pages().stats();
  if (stats.dirty_bytes + stats.clean_bytes >= kGiB)
    heap.pages().UnmapFreeSpans(kHugePageSize, true);
}

void ResetUpkeepInChild() { schedule.busy = false; }

}  // namespace safealloc
