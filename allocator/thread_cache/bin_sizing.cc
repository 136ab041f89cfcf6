#include "allocator/thread_cache/bin_sizing.h"

#include <algorithm>
#include <utility>

#include "allocator/thread_cache/bin.h"

namespace safealloc {
namespace {

constexpr uint32_t kMostGuessedSlots = 512;
// A thread that only allocates, or only frees, gains from large batches and not from a large bin.
constexpr uint8_t kStreamingStreak = 16;

// Threads whose slots share a page slow each other through the CPU's prefetching, so the first
// refill takes about a page.
uint32_t FirstCapacity(uint32_t slot_size) {
  return std::clamp<uint32_t>(4 * kKiB / slot_size, 1, 128);
}

uint32_t GuessedCapacity(uint32_t slot_size, bool streams) {
  return std::clamp<uint32_t>((streams ? 256 : 128) * kKiB / slot_size, 1, kMostGuessedSlots);
}

// A lone thread shares no lock, and its small slots are better put back in address order.
uint32_t GreatestCapacity(uint32_t slot_size, bool has_threads) {
  if (!has_threads && slot_size <= kPageSize) return GuessedCapacity(slot_size, false);
  return std::clamp<uint32_t>(2 * kMiB / slot_size, 128, Bin::kMostSlots);
}

}  // namespace

BinSizing::Wish BinSizing::CountMiss(Miss miss, uint32_t slot_size, Climate climate) {
  streak = last_miss == miss ? std::min(streak + 1, UINT8_MAX) : 1;
  last_miss = miss;
  const bool streams = climate.has_threads && streak >= kStreamingStreak;

  // One use of a class earns no place where room is short, or where a single slot is costly.
  const bool may_guess = streams || (slot_size <= 64 * kKiB && !climate.tight);
  const uint32_t guessed = may_guess ? std::min(std::max(2U * capacity, FirstCapacity(slot_size)),
                                                GuessedCapacity(slot_size, streams))
                                     : 0;

  const uint32_t former = std::exchange(former_capacity, 0);
  uint32_t proven = former;
  const uint32_t greatest = GreatestCapacity(slot_size, climate.has_threads);
  if (miss == Miss::kEmpty && flushed != 0) {
    // No bin could hold a swing beyond the greatest, so holding part of it is not worth the memory.
    const uint32_t swing = capacity + std::max<uint32_t>(flushed, capacity / 4);
    proven = std::max(proven, flushed <= greatest ? std::min(swing, greatest)
                                                  : GuessedCapacity(slot_size, false));
    flushed = 0;
    has_proved = true;
  } else if (miss == Miss::kFull && has_proved && fetched != 0 && fetched <= capacity + 2) {
    // A swing that has grown a little need not be proved by giving slots up once more.
    const uint32_t step = std::min<uint32_t>(fetched, capacity / 4 + 1);
    proven = std::max(proven, std::min(capacity + step, greatest));
    fetched -= step;
  }
  // What the thread has been seen to use counts as fetched, so that it comes back in few batches.
  if (miss == Miss::kEmpty && proven > capacity) CountFetched(2 * (proven - capacity));
  if (proven > capacity) return {std::max(proven, guessed), true, proven == former};
  return {std::max<uint32_t>(guessed, capacity), false};
}

void BinSizing::CountFlushed(uint32_t slots) {
  fetched = 0;
  flushed = static_cast<uint16_t>(std::min<uint32_t>(flushed + slots, UINT16_MAX));
}

void BinSizing::CountFetched(uint32_t slots) {
  fetched = static_cast<uint16_t>(std::min<uint32_t>(fetched + slots, UINT16_MAX));
}

uint32_t BinSizing::Batch(const ClassLayout& layout, Climate climate) const {
  const bool streams = climate.has_threads && streak >= kStreamingStreak;
  const uint32_t most = streams ? GuessedCapacity(layout.slot_size, true) : layout.batch;
  if (last_miss == Miss::kFull)
    return std::min<uint32_t>(most, streams ? capacity : (capacity + 1) / 2);
  // What the last refill leaves over is wasted in each of many threads, so it is kept to a small
  // part of what the thread has used.
  const uint32_t modest = std::max<uint32_t>(FirstCapacity(layout.slot_size), fetched / 4);
  return std::min<uint32_t>({most, capacity, climate.tight ? modest : most});
}

}  // namespace safealloc
