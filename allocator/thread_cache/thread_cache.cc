#include "allocator/thread_cache/thread_cache.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr uint32_t kLeastArrayLength = kCacheLineSize / sizeof(uintptr_t) - Bin::kLookAhead;
constexpr int kBusyShardCount = 8;
constexpr uint16_t kMostUntouchedKeyed = 256;
// However much the thread's other bins hold, so that none is left to take a lock for every slot.
constexpr size_t kAlwaysAllowedBytes = 16 * kKiB;
constexpr size_t kReclaimBatch = 256;

}  // namespace

void ThreadCache::Start(CentralTier& central, CacheBudget& budget, uint8_t home) {
  central_ = &central;
  budget_ = &budget;
  home_ = home;
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    const ClassLayout& layout = central.layouts[size_class];
    bins_[size_class].secret = layout.secret;
    bins_[size_class].multiplier = layout.multiplier;
    bins_[size_class].slot_size = layout.slot_size;
  }
}

uintptr_t ThreadCache::Take(SizeClass size_class, PendingErrors& errors) {
  ChooseShard(size_class);
  Bin& bin = bins_[size_class];
  for (bool is_first_try = true;; is_first_try = false) {
    uintptr_t slot = 0;
    size_t wanted = 0;
    Leftovers leftovers;
    {
      const LockGuard guard(lock_);
      Resume(size_class, leftovers, errors);
      if (bin.size() == 0 && is_first_try) HandleMiss(size_class, Miss::kEmpty, leftovers, errors);
      if (bin.size() == 0) {
        wanted = sizing_[size_class].Batch(central_->layouts[size_class], climate());
        if (wanted == 0) {
          central_->Take(shard(), size_class, {&slot, 1});
        } else {
          bin.Resize(
              static_cast<uint32_t>(central_->Take(shard(), size_class, {bin.slots, wanted})));
          sizing_[size_class].CountFetched(bin.size());
        }
        if (is_first_try)
          large_swing_.CountFetched(LargeBytes(size_class, std::max(bin.size(), 1U)));
      }
      if (bin.size() != 0) {
        slot = bin.slots[bin.size() - 1];
        bin.Resize(bin.size() - 1);
      }
    }
    central_->Finish(leftovers, errors);
    if (slot != 0 || !central_->Grow(shard(), size_class, wanted, errors)) return slot;
  }
}

void ThreadCache::Put(SizeClass size_class, uintptr_t slot, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  Leftovers leftovers;
  {
    const LockGuard guard(lock_);
    BinSizing& sizing = sizing_[size_class];
    Resume(size_class, leftovers, errors);
    if (bin.size() == sizing.capacity) HandleMiss(size_class, Miss::kFull, leftovers, errors);
    if (sizing.capacity == 0) {
      sizing.CountFlushed(1);
      large_swing_.CountSettled(LargeBytes(size_class, 1));
      central_->Put(size_class, {&slot, 1}, leftovers, errors);
    } else {
      if (bin.size() == sizing.capacity) {
        const uint32_t count = sizing.Batch(central_->layouts[size_class], climate());
        sizing.CountFlushed(count);
        large_swing_.CountSettled(LargeBytes(size_class, count));
        central_->Put(size_class, RemoveAbove(size_class, bin.size() - count), leftovers, errors);
      }
      bin.slots[bin.size()] = slot;
      bin.Resize(bin.size() + 1);
    }
  }
  central_->Finish(leftovers, errors);
}

bool ThreadCache::AdmitsUntouched(SizeClass size_class) {
  const LockGuard guard(lock_);
  uint16_t& count = sizing_[size_class].untouched_keyed;
  // After those a few still do, since a thread's buffers lose their keys whenever it sleeps.
  constexpr uint16_t kOneIn = 32;
  if (++count == kMostUntouchedKeyed + kOneIn) count = kMostUntouchedKeyed;
  return count <= kMostUntouchedKeyed;
}

void ThreadCache::Drain(PendingErrors& errors) {
  Leftovers leftovers;
  {
    const LockGuard guard(lock_);
    used_.ForEach([&](SizeClass size_class) ABSL_NO_THREAD_SAFETY_ANALYSIS {
      bins_[size_class].limit.store(0, std::memory_order_relaxed);
      Reclaim(size_class, leftovers, errors);
    });
  }
  central_->Finish(leftovers, errors);
}

void ThreadCache::Stop(PendingErrors& errors) {
  Drain(errors);
  const LockGuard guard(lock_);
  MetadataArena::Disposal disposal(central_->source.metadata);
  used_.ForEach([&](SizeClass size_class) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const BinSizing& sizing = sizing_[size_class];
    disposal.Delete(bins_[size_class].slots - sizing.array_offset - Bin::kLookAhead,
                    sizing.array_length + Bin::kLookAhead);
  });
}

void ThreadCache::Visit(Leftovers& leftovers, PendingErrors& errors) {
  if (open_.empty()) return;
  const bool may_reclaim = MonotonicNanoseconds() - paused_at_ns_ >= kLeastPauseNs;
  open_.ForEach([&](SizeClass size_class) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (may_reclaim && !bins_[size_class].Reaches(0)) return Reclaim(size_class, leftovers, errors);
    bins_[size_class].limit.store(0, std::memory_order_relaxed);
    ReclaimOldest(size_class, std::max(0, -sizing_[size_class].first), leftovers, errors);
  });
  pace_.Restart();  // A full barrier: the pause counts from when all can see it.
  if (open_.empty()) {
    large_swing_ = {};
    return shard_.store(kSharedShard, std::memory_order_relaxed);
  }
  paused_at_ns_ = MonotonicNanoseconds();
}

// The owner may push and pop meanwhile, but all that it leaves below the count is free.
bool ThreadCache::Holds(SizeClass size_class, uintptr_t slot) {
  const Bin& bin = bins_[size_class];
  const LockGuard guard(lock_);
  const int64_t count = bin.count.load(std::memory_order_acquire);
  for (int64_t index = sizing_[size_class].first; index < count; ++index) {
    if (__atomic_load_n(&bin.slots[index], __ATOMIC_RELAXED) == slot) return true;
  }
  return false;
}

size_t ThreadCache::HeldBytes() {
  size_t bytes = 0;
  ForEachHeld([&](SizeClass size_class, size_t slots) { bytes += slots * SlotSize(size_class); });
  return bytes;
}

// A shard keeps a partly used span of each class, so threads that are merely busy share a few.
void ThreadCache::ChooseShard(SizeClass size_class) {
  if (pace_.pace() == Pace::kHurried || !MayHaveThreads()) return;
  // Each miss of a large slot may take a span from the page heap.
  pace_.Count(IsLarge(size_class) ? MissPace::kBusyMisses / 2 : 1, MonotonicNanoseconds());
  const Pace pace = pace_.pace();
  if (shard() == home_ || pace == Pace::kCalm) return;
  const auto next =
      static_cast<uint8_t>(pace == Pace::kHurried ? home_ : 1 + (home_ - 1) % kBusyShardCount);
  if (next != shard() && central_->OpenShard(next)) shard_.store(next, std::memory_order_relaxed);
}

// A pop that will be undone can leave the count one below what was reclaimed.
size_t ThreadCache::HeldSlots(SizeClass size_class) const {
  const int64_t count = bins_[size_class].count.load(std::memory_order_acquire);
  return static_cast<size_t>(std::max<int64_t>(count - sizing_[size_class].first, 0));
}

void ThreadCache::Resume(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  if (bin.Reaches(0)) return;
  BinSizing& sizing = sizing_[size_class];
  Gather(size_class);
  Shrink(size_class, (sizing.capacity + 3) / 4);
  // The budget counts only capacity, so a bound leaves no room for a reserve.
  if (!budget_->is_bound) SetReserveAside(size_class);
  GiveUpExcess(size_class, leftovers, errors);
}

// This and the next empty the bin first. A reader of a stopped process may then miss a slot, but
// sees none that is not there.
void ThreadCache::SetReserveAside(SizeClass size_class) {
  Bin& bin = bins_[size_class];
  BinSizing& sizing = sizing_[size_class];
  if (bin.size() <= sizing.capacity || sizing.capacity == 0) return;
  sizing.array_offset = static_cast<uint16_t>(bin.size() - sizing.capacity);
  bin.Resize(0);
  bin.slots += sizing.array_offset;
  OrderStores();
  sizing.first = -int32_t{sizing.array_offset};
  bin.Resize(sizing.capacity);
}

// Brings all that the bin holds to the start of its array, even if that is more than its capacity.
void ThreadCache::Gather(SizeClass size_class) {
  Bin& bin = bins_[size_class];
  BinSizing& sizing = sizing_[size_class];
  if (sizing.first == 0 && sizing.array_offset == 0) return;
  const size_t count = HeldSlots(size_class);
  const uintptr_t* held = bin.slots + sizing.first;
  bin.Resize(0);
  sizing.first = 0;
  OrderStores();
  bin.slots -= std::exchange(sizing.array_offset, 0);
  if (held != bin.slots) std::copy(held, held + count, bin.slots);
  bin.Resize(static_cast<uint32_t>(count));
}

// Leaves the bin open to the fast paths.
void ThreadCache::GiveUpExcess(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  const uint32_t capacity = sizing_[size_class].capacity;
  if (bin.size() > capacity) {
    central_->PutInSpans(size_class, RemoveAbove(size_class, capacity), leftovers, errors);
  }
  bin.limit.store(capacity, std::memory_order_relaxed);
}

void ThreadCache::HandleMiss(SizeClass size_class, Miss miss, Leftovers& leftovers,
                             PendingErrors& errors) {
  const Bin& bin = bins_[size_class];
  const bool had_reserve = sizing_[size_class].first < 0;
  Gather(size_class);
  const BinSizing::Wish wish = sizing_[size_class].CountMiss(miss, bin.slot_size, climate());
  if (wish.is_proven && miss == Miss::kEmpty && !had_reserve) {
    budget_->proofs.fetch_add(1, std::memory_order_relaxed);
  }
  Grow(size_class, wish);
  GiveUpExcess(size_class, leftovers, errors);
}

// For all of the thread's bins of small slots, or of large ones.
size_t ThreadCache::MostCapacityBytes(SizeClass size_class, BinSizing::Wish wish) const {
  const auto [has_threads, tight] = climate();
  if (!IsLarge(size_class)) {
    if (wish.is_proven) return 8 * kMiB;
    return tight ? 512 * kKiB : 4 * kMiB;
  }
  if (!wish.is_proven) return tight ? 256 * kKiB : 2 * kMiB;
  constexpr size_t kMost = 64 * kMiB;
  const bool is_earned =
      !has_threads || !tight || wish.had_before || pace_.pace() == Pace::kHurried;
  return is_earned ? kMost : std::min(kMost, large_swing_.allowance());
}

void ThreadCache::Grow(SizeClass size_class, BinSizing::Wish wish) {
  const Bin& bin = bins_[size_class];
  BinSizing& sizing = sizing_[size_class];
  const auto added_by = [&](uint32_t capacity) {
    return size_t{capacity - sizing.capacity} * bin.slot_size;
  };
  const size_t most = MostCapacityBytes(size_class, wish);
  const auto fits = [&](uint32_t capacity) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    const size_t added = added_by(capacity);
    const bool is_tiny = size_t{capacity} * bin.slot_size <= kAlwaysAllowedBytes;
    return (is_tiny || CapacityBytesLike(size_class) + added <= most) &&
           !budget_->ExceedsShare(small_capacity_bytes_ + large_capacity_bytes_ + added);
  };
  uint32_t capacity = wish.capacity;
  while (capacity > sizing.capacity && !fits(capacity)) capacity = (capacity + sizing.capacity) / 2;
  if (capacity <= sizing.capacity || !LengthenArray(size_class, capacity) ||
      !budget_->Reserve(added_by(capacity))) {
    return;
  }
  CapacityBytesLike(size_class) += added_by(capacity);
  if (!wish.had_before)
    large_swing_.CountSettled(LargeBytes(size_class, capacity - sizing.capacity));
  sizing.capacity = static_cast<uint16_t>(capacity);
  open_.Add(size_class);
}

bool ThreadCache::LengthenArray(SizeClass size_class, uint32_t length) {
  Bin& bin = bins_[size_class];
  BinSizing& sizing = sizing_[size_class];
  if (length <= sizing.array_length) return true;
  length = length <= kLeastArrayLength ? kLeastArrayLength
                                       : std::min(std::bit_ceil(length), Bin::kMostSlots);
  const size_t entries = Bin::kLookAhead + length;
  MetadataArena& metadata = central_->source.metadata;
  auto* array = metadata.TryNew<uintptr_t>(entries);
  if (array == nullptr) {
    array = Unlocked(lock_, [&] { return metadata.New<uintptr_t>(entries); });
    Gather(size_class);  // Visits may have emptied the bin meanwhile.
    if (array == nullptr) return false;
  }
  // Prefetching an address that is not mapped is slow.
  uintptr_t* slots = std::fill_n(array, Bin::kLookAhead, AddressOf(array));
  std::copy_n(bin.slots, bin.size(), slots);
  OrderStores();
  if (uintptr_t* old = std::exchange(bin.slots, slots)) {
    metadata.Delete(old - Bin::kLookAhead, sizing.array_length + Bin::kLookAhead);
  }
  sizing.array_length = static_cast<uint16_t>(length);
  used_.Add(size_class);
  return true;
}

// What a miss would give back fades as well, while none comes.
void ThreadCache::Shrink(SizeClass size_class, uint32_t capacity) {
  BinSizing& sizing = sizing_[size_class];
  if (capacity == sizing.capacity) return;
  const size_t removed = size_t{sizing.capacity - capacity} * bins_[size_class].slot_size;
  CapacityBytesLike(size_class) -= removed;
  budget_->granted -= removed;
  sizing.former_capacity = std::max<uint16_t>(sizing.capacity, sizing.former_capacity / 2);
  sizing.capacity = static_cast<uint16_t>(capacity);
  if (capacity == 0) open_.Remove(size_class);
}

absl::Span<uintptr_t> ThreadCache::RemoveAbove(SizeClass size_class, uint32_t kept) {
  Bin& bin = bins_[size_class];
  const uint32_t count = bin.size();
  bin.Resize(kept);
  return {bin.slots + kept, count - kept};
}

// For a paused bin.
void ThreadCache::Reclaim(SizeClass size_class, Leftovers& leftovers, PendingErrors& errors) {
  Shrink(size_class, 0);
  ReclaimOldest(size_class, HeldSlots(size_class), leftovers, errors);
}

// The owner may still read the bin's count and its array, so neither is written.
void ThreadCache::ReclaimOldest(SizeClass size_class, size_t count, Leftovers& leftovers,
                                PendingErrors& errors) {
  BinSizing& sizing = sizing_[size_class];
  std::array<uintptr_t, kReclaimBatch> taken;  // NOLINT(*-member-init): written first.
  while (const size_t step = std::min(count, taken.size())) {
    std::copy_n(bins_[size_class].slots + sizing.first, step, taken.data());
    sizing.first += static_cast<int32_t>(step);
    count -= step;
    OrderStores();
    central_->PutInSpans(size_class, {taken.data(), step}, leftovers, errors);
  }
}

}  // namespace safealloc
