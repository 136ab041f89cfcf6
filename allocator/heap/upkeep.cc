#include "allocator/heap/upkeep.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "allocator/heap/heap.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr uint64_t kTickMs = 100;
constexpr uint64_t kPassPeriodMs = 500;
constexpr uint64_t kLongestPassPeriodMs = 4000;
constexpr uint64_t kStarvedPassPeriodMs = 20;
constexpr uint64_t kWorkNsPerCall = 300'000;
// A quiet program has few calls to spread the work over.
constexpr uint64_t kWorkNsWhenBehind = 600'000;
constexpr uint64_t kRestAfterVainDrainMs = 10;

// A busy program pays for a release little by little; a quiet one catches up at its next calls.
constexpr size_t kReleaseBytesPerMs = 2 * kMiB;
constexpr size_t kUnmapFrom = 256 * kMiB;
// With a longer delay the user wants memory kept, so none goes early.
constexpr uint64_t kLongestOrdinaryDelayMs = 10'000;

// Notices that a figure has risen well above where it last settled.
struct Rise {
  std::atomic<size_t> settled;

  bool Exceeds(size_t figure, size_t margin) const {
    const size_t base = settled.load(std::memory_order_relaxed);
    return figure > base + base / 4 + margin;
  }
};

struct Schedule {
  std::atomic<uint64_t> next_due;
  std::atomic<uint64_t> release_delay;
  std::atomic<uint64_t> rests_until;
  // Caches may pin much memory after a scattered release, or after many have grown. So that many
  // more passes are then made to happen.
  Rise slack;
  Rise cache_capacity;
  std::atomic<uint32_t> passes_wanted;
  std::atomic<size_t> bytes_owed;  // Written only by whoever has set `busy`.
  // Whoever sets `busy` owns the rest.
  alignas(kCacheLineSize) std::atomic<bool> busy;
  bool is_in_pass;
  size_t next_shard;
  uint64_t last_pass;
  uint64_t last_decay;
  uint64_t last_step;
  size_t bytes_allowed;
};

constinit Schedule schedule{};

class Deadline {
 public:
  explicit Deadline(uint64_t duration_ns) : duration_ns_(duration_ns) {}

  bool HasPassed() {
    const uint64_t now = MonotonicNanoseconds();
    if (end_ == 0) end_ = now + duration_ns_;
    return now >= end_;
  }

 private:
  uint64_t duration_ns_;
  uint64_t end_ = 0;
};

// A pass takes a thread that waits long for a CPU to be asleep. When many bins have had to fetch
// their slots again, the next pass waits, which keeps that cost to a sliver of one CPU.
uint64_t PassPeriod(const CacheBudget& budget) {
  constexpr uint64_t kProofsPerMs = 16;
  if (budget.is_bound && budget.tight()) return kStarvedPassPeriodMs;
  return std::clamp(budget.proofs.load(std::memory_order_relaxed) / kProofsPerMs, kPassPeriodMs,
                    kLongestPassPeriodMs);
}

void ContinuePass(Heap& heap, uint64_t now, Deadline& deadline, PendingErrors& errors) {
  if (!schedule.is_in_pass) {
    if (now < schedule.last_pass + PassPeriod(heap.registry.budget)) return;
    schedule.is_in_pass = true;
    schedule.next_shard = 0;
    heap.registry.budget.proofs = 0;
    heap.registry.StartPass();
  }
  // Statistics, or a search of the caches, can hold the registry for long.
  while (!deadline.HasPassed() && !heap.registry.lock().held()) {
    if (schedule.next_shard == 0 && heap.registry.VisitNext(errors)) continue;
    const auto shard = static_cast<uint8_t>(schedule.next_shard++);
    heap.central.FlushTransfers(shard, false, errors);
    heap.central.FlushStock(shard);
    if (schedule.next_shard < heap.central.shard_end()) continue;
    schedule.is_in_pass = false;
    schedule.last_pass = now;
    schedule.passes_wanted -= std::min<uint32_t>(schedule.passes_wanted, 1);
    schedule.slack.settled = std::min<size_t>(schedule.slack.settled, heap.central.slack_bytes());
    // Slowly, since every pass shrinks the caches of busy threads for a moment.
    schedule.cache_capacity.settled = std::max<size_t>(
        schedule.cache_capacity.settled / 16 * 15,
        std::min<size_t>(schedule.cache_capacity.settled, heap.registry.budget.granted));
    return;
  }
}

// A little stays, since giving it back would break up huge pages for no gain worth having.
size_t BytesToRelease(Heap& heap, uint64_t delay, bool was_quiet) {
  size_t idle = heap.pages().TakeIdleBytes();
  const PageHeapStats stats = heap.pages().stats();
  if (delay == 0) return stats.dirty_bytes;
  if (was_quiet) idle = stats.dirty_bytes;
  return idle - std::min(idle, std::max(kHugePageSize, stats.in_use_bytes / 32));
}

void PlanRelease(Heap& heap, uint64_t now) {
  const uint64_t delay = schedule.release_delay;
  const uint64_t elapsed = now - std::exchange(schedule.last_step, now);
  if (now - schedule.last_decay >= delay) {
    schedule.last_decay = now;
    // Every use of the page heap comes by here within a tick.
    schedule.bytes_owed =
        BytesToRelease(heap, delay, elapsed >= kTickMs && elapsed - kTickMs >= delay);
  }
  const size_t owed = schedule.bytes_owed;
  schedule.bytes_allowed =
      delay == 0 ? owed : std::min(owed, schedule.bytes_allowed + elapsed * kReleaseBytesPerMs);
}

void ContinueRelease(Heap& heap, Deadline& deadline) {
  while (schedule.bytes_allowed != 0 && (schedule.release_delay == 0 || !deadline.HasPassed())) {
    const size_t released =
        heap.pages().ReleaseFromOneSpan(std::min(schedule.bytes_allowed, kHugePageSize));
    const size_t owed = schedule.bytes_owed;
    const size_t paid = released != 0 ? std::min(released, owed) : owed;
    schedule.bytes_owed = owed - paid;
    schedule.bytes_allowed -= std::min(schedule.bytes_allowed, paid);
    if (schedule.bytes_owed == 0) heap.pages().UnmapFreeSpans(kUnmapFrom, false);
  }
}

void Work(Heap& heap, uint64_t now, PendingErrors& errors) {
  if (schedule.last_step == 0) schedule.last_pass = schedule.last_step = now;
  const bool is_behind = schedule.bytes_owed != 0 && now - schedule.last_step >= kTickMs / 2;
  Deadline deadline(is_behind ? kWorkNsWhenBehind : kWorkNsPerCall);
  PlanRelease(heap, now);
  ContinuePass(heap, now, deadline, errors);
  ContinueRelease(heap, deadline);
  uint64_t rest =
      std::min({schedule.release_delay.load(), kTickMs, PassPeriod(heap.registry.budget)});
  if (schedule.bytes_owed != 0) rest = 1;
  if (schedule.is_in_pass || schedule.bytes_allowed != 0) rest = 0;
  schedule.next_due = now + rest;
}

void UpdateCountdown(Heap& heap) {
  // Enough to pause a full bin and then shrink it to next to nothing.
  constexpr uint32_t kPassesToSettle = 7;
  // Among many threads, some are likely asleep.
  const size_t margin = heap.registry.budget.caches >= 8 ? kMiB : 32 * kMiB;
  const size_t slack = heap.central.slack_bytes();
  const size_t capacity = heap.registry.budget.granted.load(std::memory_order_relaxed);
  if (schedule.slack.Exceeds(slack, 8 * kMiB) ||
      schedule.cache_capacity.Exceeds(capacity, margin)) {
    schedule.slack.settled = slack;
    schedule.cache_capacity.settled = capacity;
    schedule.passes_wanted = kPassesToSettle;
  }
  const bool wanted =
      heap.pages().has_surplus() || schedule.bytes_owed != 0 || schedule.passes_wanted != 0;
  if (wanted != heap.fast_paths.Has(SlowPathReason::kDecay)) {
    heap.fast_paths.Set(SlowPathReason::kDecay, wanted);
  }
}

void VisitAllCaches(Heap& heap, PendingErrors& errors) {
  heap.registry.StartPass();
  while (heap.registry.VisitNext(errors)) continue;
}

}  // namespace

void SetReleaseDelay(Heap& heap, uint64_t milliseconds) {
  schedule.release_delay = milliseconds;
  schedule.next_due = 0;
  heap.pages().KeepFreedPages(milliseconds > kLongestOrdinaryDelayMs);
}

uint64_t ReleaseDelay() { return schedule.release_delay; }

void DoUpkeepIfDue(Heap& heap) {
  const uint64_t now = CoarseMilliseconds();
  if (now >= schedule.next_due.load(std::memory_order_relaxed)) {
    // In a quiet program the next allocation may be far off, so it does not wait for a countdown.
    this_thread.sampler.Expire();
    this_thread.haste = 0;
    PendingErrors errors({});
    if (!schedule.busy.load(std::memory_order_relaxed) && !schedule.busy.exchange(true)) {
      if (now >= schedule.last_step) Work(heap, now, errors);
      schedule.busy = false;
    }
  }
  this_thread.haste -= this_thread.haste / 4;
  UpdateCountdown(heap);
}

void EndCountdown(Heap& heap) {
  this_thread.haste = static_cast<uint8_t>(std::min(this_thread.haste * 2 + 8, UINT8_MAX));
  DoUpkeepIfDue(heap);
}

// A thread that keeps finding nothing due is a fast one, and looks less often.
uint32_t UpkeepPatience(Heap& heap) {
  constexpr uint32_t kAtLeisure = 511;
  constexpr uint32_t kWhileDecaying = 15;
  if (!heap.fast_paths.Has(SlowPathReason::kDecay)) return kAtLeisure;
  return kWhileDecaying + this_thread.haste;
}

void FlushThreadCache() {
  PendingErrors errors({});
  if (ThreadCache* cache = CurrentThreadCache()) cache->Drain(errors);
}

void DrainCaches(Heap& heap, Effort effort) {
  FlushThreadCache();
  PendingErrors errors({});
  const CacheBudget& budget = heap.registry.budget;
  const bool is_thorough =
      effort == Effort::kThorough || CoarseMilliseconds() >= schedule.rests_until;
  if (is_thorough && budget.granted != 0) {
    VisitAllCaches(heap, errors);
    WaitNanoseconds(kLeastPauseNs);
    VisitAllCaches(heap, errors);
  }
  heap.central.ForEachShard(
      [&](uint8_t shard, CentralShard&) { heap.central.FlushTransfers(shard, true, errors); });
  if (is_thorough) heap.central.CropSpans(errors);
  heap.central.ForEachShard([&](uint8_t shard, CentralShard&) { heap.central.FlushStock(shard); });
}

void NoteVainDrain() {
  const uint64_t now = CoarseMilliseconds();
  if (now >= schedule.rests_until) schedule.rests_until = now + kRestAfterVainDrainMs;
}

size_t ReleaseFreeMemory(Heap& heap, size_t bytes) {
  DrainCaches(heap);
  const size_t released = heap.pages().Release(bytes);
  heap.pages().UnmapFreeSpans(kUnmapFrom, false);
  UpdateCountdown(heap);
  return released;
}

void UnmapBeforeFork(Heap& heap) {
  // A signal handler that forks may have interrupted the lock's holder.
  if (!MayHaveThreads() && heap.pages().lock().held()) return;
  const PageHeapStats stats = heap.pages().stats();
  if (stats.dirty_bytes + stats.clean_bytes < kGiB) return;
  heap.pages().UnmapFreeSpans(DenseRegion::kBytes, true);
}

void ResetUpkeepInChild(Heap& heap) {
  schedule.busy = false;
  heap.pages().ResetInChild();
  heap.source().metadata.gate().ResetInChild();
}

}  // namespace safealloc
