#include "allocator/central/central_tier.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "allocator/central/locked_list.h"
#include "allocator/central/slot.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

constexpr size_t kFlushBatch = 256;

}  // namespace

void CentralTier::Start(BlockFormat fast_format, uint64_t process_secret) {
  layouts[0].secret = ClassSecret(process_secret, 0);  // For large blocks.
  for (SizeClass size_class = 1; size_class < kSizeClassCount; ++size_class) {
    layouts[size_class] = ClassLayout::For(size_class, fast_format, process_secret);
  }
  shards_[kSharedShard] = &shared_shard_;
  shard_end_ = kSharedShard + 1;
}

bool CentralTier::OpenShard(uint8_t shard) {
  if (shards_[shard] != nullptr) return true;
  auto* added = source.metadata.New<CentralShard>();
  if (added == nullptr) return false;
  const LockGuard guard(sweep_lock_);
  if (shards_[shard] == nullptr) shards_[shard] = std::exchange(added, nullptr);
  shard_end_ = std::max<size_t>(shard_end_, shard + 1);
  source.metadata.Delete(added);
  return true;
}

size_t CentralTier::Take(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots) {
  const size_t count = TakeFrom(shard, size_class, slots);
  return count != 0 ? count : Borrow(shard, size_class, slots);
}

size_t CentralTier::TakeFrom(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots) {
  if (ShardAt(shard).lists[size_class].SeemsEmpty()) return 0;
  Span* unstamped = nullptr;
  size_t count = LockedList(*this, shard, size_class)->Take(slots, unstamped);
  while (Span* span = std::exchange(unstamped, nullptr)) {
    const size_t stamped = source.WriteKeys(*span, layouts[size_class], slots.size() - count);
    const size_t earlier = count;
    {
      LockedList list(*this, shard, size_class);
      list->EndStamping(span, stamped);
      count += list->Take({slots.data() + count, slots.size() - count}, unstamped);
    }
    std::rotate(slots.data(), slots.data() + earlier, slots.data() + count);
  }
  return count;
}

// Each starts looking at another place, so that borrowers do not queue at one lender.
size_t CentralTier::Borrow(uint8_t shard, SizeClass size_class, absl::Span<uintptr_t> slots) {
  const ShardSet& lenders = lenders_[size_class];
  for (size_t step = 0; step < lenders.size(); ++step) {
    const size_t word = (shard / 64 + step) % lenders.size();
    uint64_t bits = std::rotr(lenders[word].load(std::memory_order_acquire), shard % 64);
    for (; bits != 0; bits &= bits - 1) {
      const auto lender = static_cast<uint8_t>(word * 64 + (std::countr_zero(bits) + shard) % 64);
      if (const size_t count = TakeFrom(lender, size_class, slots)) return count;
    }
  }
  return 0;
}

void CentralTier::Put(SizeClass size_class, absl::Span<uintptr_t> slots, Leftovers& leftovers,
                      PendingErrors& errors) {
  slots = DropKeyless(size_class, slots, errors);
  // With one thread there is no one to pass a batch to, and the spans put it back in order.
  if (MayHaveThreads() && !slots.empty()) {
    // Whoever allocated these is the likeliest to want more.
    const uint8_t shard = ShardOf(slots[0]);
    LockedList list(*this, shard, size_class);
    NoteArrival(slots);
    if (list->PutInTransfers(slots, layouts[size_class])) {
      return list.shard().with_transfers.Add(size_class);
    }
    if (list->transfer_array() == nullptr) {
      leftovers.class_without_transfers = size_class;
      leftovers.shard_without_transfers = shard;
    }
    slots =
        list->PutInSpans(slots, shard, source.map, layouts[size_class], leftovers.emptied, errors);
  }
  MarkFree(size_class, slots, leftovers, errors);
}

void CentralTier::PutInSpans(SizeClass size_class, absl::Span<uintptr_t> slots,
                             Leftovers& leftovers, PendingErrors& errors) {
  MarkFree(size_class, DropKeyless(size_class, slots, errors), leftovers, errors);
}

void CentralTier::MarkFree(SizeClass size_class, absl::Span<uintptr_t> slots, Leftovers& leftovers,
                           PendingErrors& errors) {
  while (!slots.empty()) {
    const uint8_t shard = ShardOf(slots[0]);
    LockedList list(*this, shard, size_class);
    NoteArrival(slots);
    slots =
        list->PutInSpans(slots, shard, source.map, layouts[size_class], leftovers.emptied, errors);
  }
}

uintptr_t CentralTier::TakeOne(uint8_t shard, SizeClass size_class, PendingErrors& errors) {
  uintptr_t slot = 0;
  while (Take(shard, size_class, {&slot, 1}) == 0) {
    if (!Grow(shard, size_class, 1, errors)) return 0;
  }
  return slot;
}

void CentralTier::PutOne(SizeClass size_class, uintptr_t slot, PendingErrors& errors) {
  Leftovers leftovers;
  Put(size_class, {&slot, 1}, leftovers, errors);
  Finish(leftovers, errors);
}

void CentralTier::FlushTransfers(uint8_t shard, bool all, PendingErrors& errors) {
  CentralShard* flushed = shards_[shard];
  if (flushed == nullptr) return;
  ClassSet classes;
  {
    const LockGuard guard(flushed->lock);
    classes = flushed->with_transfers;
  }
  classes.ForEach([&](SizeClass size_class) {
    std::array<uintptr_t, kFlushBatch> slots;  // NOLINT(*-member-init): written first.
    // Bounded, since other threads may go on adding.
    size_t left = CentralFreeList::TransferCapacity(layouts[size_class]) + 1;
    for (size_t count = slots.size(); count == slots.size() && left > 0;) {
      Leftovers leftovers;
      {
        const LockGuard guard(sweep_lock_);
        {
          LockedList list(*this, shard, size_class);
          count = list->TakeTransfers(absl::MakeSpan(slots), !all);
          if (count < slots.size()) list->RestartIdleCount();
          if (list->transfers().empty()) flushed->with_transfers.Remove(size_class);
        }
        PutInSpans(size_class, {slots.data(), count}, leftovers, errors);
      }
      Finish(leftovers, errors);
      left -= std::min(left, count);
    }
  });
}

void CentralTier::WatchFor(SizeClass size_class, uintptr_t slot) {
  awaited_ = slot;
  const Span* span = source.map.SpanEnteredAt(PageId::Containing(slot));
  // A live block keeps its span.
  const auto has_span = [&] {
    return span->Is(SpanState::kSlots) && span->size_class == size_class && span->Contains(slot);
  };
  ForEachShard([&](uint8_t index, CentralShard& shard) {
    const LockGuard guard(shard.lock);
    NoteArrival(shard.lists[size_class].transfers());
    if (!has_span() || (span->shard() == index && span->IsFree(span->SlotIndex(slot))))
      awaited_ = 0;
  });
}

void CentralTier::NoteArrival(absl::Span<const uintptr_t> slots) {
  uintptr_t awaited = awaited_.load(std::memory_order_relaxed);
  if (awaited != 0 && std::ranges::find(slots, awaited) != slots.end()) [[unlikely]] {
    awaited_.compare_exchange_strong(awaited, 0);
  }
}

// A slot without its key was written while free, or is the second copy of one that is live again.
absl::Span<uintptr_t> CentralTier::DropKeyless(SizeClass size_class, absl::Span<uintptr_t> slots,
                                               PendingErrors& errors) const {
  const uint64_t secret = layouts[size_class].secret;
  // With no branch, the loads of many cold keys overlap.
  uint64_t damage = 0;
#pragma GCC unroll 4
  for (const uintptr_t slot : slots) {
    damage |= LoadAt<uint64_t>(slot + kKeyOffset) ^ FreeKey(slot, secret);
  }
  if (damage == 0) [[likely]] {
    return slots;
  }
  const auto* end = std::remove_if(slots.begin(), slots.end(), [&](uintptr_t slot) {
    if (HasFreeKey(slot, secret)) return false;
    errors.Add(MissingKeyError(source.map, slot, layouts[size_class].slot_size, secret));
    return true;
  });
  return {slots.data(), static_cast<size_t>(end - slots.begin())};
}

// The field only ever holds the number of an open shard, also in a span that is out of use.
uint8_t CentralTier::ShardOf(uintptr_t slot) const {
  return source.map.SpanEnteredAt(PageId::Containing(slot))->shard();
}

void CentralTier::AddTransferArray(uint8_t shard, SizeClass size_class) {
  const size_t capacity = CentralFreeList::TransferCapacity(layouts[size_class]);
  auto* array = source.metadata.New<uintptr_t>(capacity);
  {
    LockedList list(*this, shard, size_class);
    if (list->transfer_array() == nullptr) std::swap(list->transfer_array(), array);
  }
  source.metadata.Delete(array, capacity);
}

}  // namespace safealloc
