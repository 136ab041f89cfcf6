#include "allocator/thread_cache/thread_cache.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace safealloc {
namespace {

constexpr size_t kMaxCacheBytes = 4 * kMiB;
constexpr uint32_t kLeastArrayLength = 8;

// A bin starts small and doubles on each miss, so that a thread holds little of what it seldom
// uses. Threads whose slots share a page slow each other through the CPU's prefetching, so while
// the budget allows, the first refill takes about a page.
uint32_t FirstCapacity(uint32_t slot_size, bool tight) {
  return tight ? std::clamp<uint32_t>(kKiB / slot_size, 1, 16)
               : std::clamp<uint32_t>(4 * kKiB / slot_size, 1, 128);
}
uint32_t MaxCapacity(uint32_t slot_size) {
  return std::clamp<uint32_t>(128 * kKiB / slot_size, 4, 512);
}

}  // namespace

void CentralTier::Start(BlockFormat fast_format, uint64_t process_secret) {
  layouts[0].secret = ClassSecret(process_secret, 0);  // For large blocks.
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    layouts[size_class] = ClassLayout::For(size_class, fast_format, process_secret);
    lists[size_class].Start(source, layouts[size_class]);
  }
}

uintptr_t CentralTier::TakeOne(SizeClass size_class, PendingErrors& errors) {
  uintptr_t slot = 0;
  while (lists[size_class].Take({&slot, 1}) == 0) {
    if (!lists[size_class].Grow(errors)) return 0;
  }
  return slot;
}

void CentralTier::PutOne(SizeClass size_class, uintptr_t slot, PendingErrors& errors) {
  lists[size_class].DeleteSpans(lists[size_class].Put({&slot, 1}, errors), errors);
}

void ThreadCache::Start(CentralTier& central) {
  central_ = &central;
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    const ClassLayout& layout = central.layouts[size_class];
    bins_[size_class].secret = layout.secret;
    bins_[size_class].multiplier = layout.multiplier;
    bins_[size_class].slot_size = layout.slot_size;
  }
}

uintptr_t ThreadCache::Take(SizeClass size_class, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  CentralFreeList& central = central_->lists[size_class];
  for (bool is_first_try = true;; is_first_try = false) {
    {
      const LockGuard guard(lock_);
      Resume(size_class, errors);
      if (bin.size() == 0) {
        if (is_first_try) Grow(size_class, errors);
        const size_t wanted = std::min(sizing_[size_class].capacity, central.layout().batch);
        if (wanted == 0) break;
        bin.Resize(static_cast<uint32_t>(central.Take({bin.slots, wanted})));
      }
      if (bin.size() != 0) {
        bin.Resize(bin.size() - 1);
        return bin.slots[bin.size()];
      }
    }
    if (!central.Grow(errors)) return 0;
  }
  return central_->TakeOne(size_class, errors);
}

void ThreadCache::Put(SizeClass size_class, uintptr_t slot, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  CentralFreeList& central = central_->lists[size_class];
  SpanList emptied;
  {
    const LockGuard guard(lock_);
    Resume(size_class, errors);
    if (!bin.Reaches(bin.size())) Grow(size_class, errors);
    const uint32_t capacity = sizing_[size_class].capacity;
    if (capacity == 0) {
      emptied = central.Put({&slot, 1}, errors);
    } else {
      if (bin.size() == capacity) {
        const uint32_t count = std::min<uint32_t>(central.layout().batch, (capacity + 1) / 2);
        emptied = central.Put(RemoveAbove(size_class, capacity - count), errors);
      }
      bin.slots[bin.size()] = slot;
      bin.Resize(bin.size() + 1);
    }
  }
  central.DeleteSpans(emptied, errors);
}

// The owner may push and pop meanwhile, but all that it leaves below the count is free.
bool ThreadCache::Holds(SizeClass size_class, uintptr_t slot) {
  const Bin& bin = bins_[size_class];
  const LockGuard guard(lock_);
  const uint32_t count = bin.count.load(std::memory_order_acquire);
  for (uint32_t index = sizing_[size_class].reclaimed; index < count; ++index) {
    if (__atomic_load_n(&bin.slots[index], __ATOMIC_RELAXED) == slot) return true;
  }
  return false;
}

void ThreadCache::Drain(PendingErrors& errors) {
  const LockGuard guard(lock_);
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    DrainBin(size_class, errors);
  }
}

void ThreadCache::Stop(PendingErrors& errors) {
  const LockGuard guard(lock_);
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    DrainBin(size_class, errors);
    central_->source.metadata.Delete(bins_[size_class].slots, sizing_[size_class].array_length);
  }
}

void ThreadCache::ReclaimPass(bool by_owner, PendingErrors& errors) {
  if (!lock_.TryAcquire()) return;  // In use, so not idle.
  // After two passes with no use there is nothing more to take.
  if (passes_unused_ < 2) {
    ++passes_unused_;
    for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
      if (bins_[size_class].Reaches(0)) {
        bins_[size_class].limit.store(0, std::memory_order_relaxed);
      } else if (by_owner) {
        DrainBin(size_class, errors);
      } else {
        ReclaimBin(size_class, errors);
      }
    }
  }
  lock_.Release();
}

size_t ThreadCache::CachedSlots(SizeClass size_class) const {
  return bins_[size_class].size() - sizing_[size_class].reclaimed;
}

void ThreadCache::Resume(SizeClass size_class, PendingErrors& errors) {
  passes_unused_ = 0;
  Bin& bin = bins_[size_class];
  if (bin.Reaches(0)) return;
  Sizing& sizing = sizing_[size_class];
  if (sizing.reclaimed != 0) {
    const absl::Span<uintptr_t> left = RemoveAbove(size_class, sizing.reclaimed);
    bin.Resize(0);
    sizing.reclaimed = 0;
    std::copy(left.begin(), left.end(), bin.slots);
    bin.Resize(static_cast<uint32_t>(left.size()));
  }
  if (central_->budget.ExceedsShare(capacity_bytes_)) SetCapacity(size_class, sizing.capacity / 2);
  if (bin.size() > sizing.capacity) {
    PutInSpans(size_class, RemoveAbove(size_class, sizing.capacity), errors);
  }
  bin.limit.store(sizing.capacity, std::memory_order_relaxed);
}

void ThreadCache::Grow(SizeClass size_class, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  const uint32_t capacity = sizing_[size_class].capacity;
  const CacheBudget& budget = central_->budget;
  const uint32_t grown = std::clamp(2 * capacity, FirstCapacity(bin.slot_size, budget.tight()),
                                    MaxCapacity(bin.slot_size));
  const size_t added = size_t{grown - capacity} * bin.slot_size;
  if (added == 0 || capacity_bytes_ + added > kMaxCacheBytes ||
      budget.granted + added > budget.total || budget.ExceedsShare(capacity_bytes_ + added) ||
      !LengthenArray(size_class, grown, errors)) {
    return;
  }
  SetCapacity(size_class, grown);
  bin.limit.store(grown, std::memory_order_relaxed);
}

bool ThreadCache::LengthenArray(SizeClass size_class, uint32_t length, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  Sizing& sizing = sizing_[size_class];
  if (length <= sizing.array_length) return true;
  length = std::bit_ceil(std::max(length, kLeastArrayLength));
  MetadataArena& metadata = central_->source.metadata;
  auto* array = Unlocked(lock_, [&] { return metadata.New<uintptr_t>(length); });
  Resume(size_class, errors);  // A pass may have come meanwhile.
  if (array == nullptr) return false;
  std::copy_n(bin.slots, bin.size(), array);
  OrderStores();
  metadata.Delete(std::exchange(bin.slots, array), sizing.array_length);
  sizing.array_length = static_cast<uint16_t>(length);
  return true;
}

void ThreadCache::SetCapacity(SizeClass size_class, uint32_t capacity) {
  Sizing& sizing = sizing_[size_class];
  if (capacity == sizing.capacity) return;
  // Wraps around for a decrease.
  const size_t change = (size_t{capacity} - sizing.capacity) * bins_[size_class].slot_size;
  capacity_bytes_ += change;
  central_->budget.granted += change;
  sizing.capacity = static_cast<uint16_t>(capacity);
}

absl::Span<uintptr_t> ThreadCache::RemoveAbove(SizeClass size_class, uint32_t kept) {
  Bin& bin = bins_[size_class];
  const uint32_t count = bin.size();
  bin.Resize(kept);
  return {bin.slots + kept, count - kept};
}

void ThreadCache::PutInSpans(SizeClass size_class, absl::Span<uintptr_t> slots,
                             PendingErrors& errors) {
  CentralFreeList& central = central_->lists[size_class];
  central.DeleteSpans(central.PutInSpans(slots, errors), errors);
}

void ThreadCache::DrainBin(SizeClass size_class, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  Sizing& sizing = sizing_[size_class];
  bin.limit.store(0, std::memory_order_relaxed);
  SetCapacity(size_class, 0);
  if (bin.size() == 0) return;
  PutInSpans(size_class, RemoveAbove(size_class, sizing.reclaimed), errors);
  bin.Resize(0);
  sizing.reclaimed = 0;
}

void ThreadCache::ReclaimBin(SizeClass size_class, PendingErrors& errors) {
  Bin& bin = bins_[size_class];
  Sizing& sizing = sizing_[size_class];
  const uint32_t count = bin.count.load(std::memory_order_acquire);
  SetCapacity(size_class, std::min<uint32_t>({sizing.capacity, count, 1}));
  if (count <= sizing.reclaimed + 1U) return;
  const absl::Span<uintptr_t> taken(bin.slots + sizing.reclaimed, count - 1 - sizing.reclaimed);
  sizing.reclaimed = static_cast<uint16_t>(count - 1);
  OrderStores();
  PutInSpans(size_class, taken, errors);
}

}  // namespace safealloc
