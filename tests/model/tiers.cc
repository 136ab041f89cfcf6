// The tiers as ordinary objects, beside a sanitizer's own malloc. They are compiled again for it;
// the rest of the library is linked as it is.
#include <array>
#include <atomic>
#include <barrier>
#include <random>
#include <thread>
#include <vector>

#include "allocator/blocks/allocate.h"
#include "allocator/blocks/fast_paths.h"
#include "allocator/blocks/freed_blocks.h"
#include "allocator/blocks/instrumented_blocks.h"
#include "allocator/heap/free_slot_search.h"
#include "allocator/heap/pause.h"
#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "platform/base/file.h"
#include "platform/process/clock.h"
#include "tests/support/scenario.h"

namespace safealloc::testing {
namespace {

constinit Heap heap;

// Each block starts with its size. Threads swap blocks through here.
std::array<std::atomic<size_t*>, 512> shared_blocks;

template <typename Policy>
size_t* Obtain(size_t size, const std::atomic<size_t>& limit) {
  void* block = Passes(limit, size) ? TryAllocate<Policy, Extra::kNone>(heap, size, Family::kMalloc)
                                    : nullptr;
  if (Passes(heap.fast_paths.instrumented_sizes, size)) {
    block = TryAllocateInstrumented(heap, size, false, {Function::kMalloc});
  }
  if (block == nullptr) block = Allocate(heap, {.size = size, .call = {Function::kMalloc}});
  return static_cast<size_t*>(block);
}

size_t* Marked(void* block, size_t size) {
  EXPECT(block != nullptr);
  static_cast<uint8_t*>(block)[size - 1] = static_cast<uint8_t>(size);
  *static_cast<size_t*>(block) = size;
  return static_cast<size_t*>(block);
}

size_t* New(size_t size) {
  return Marked(heap.fast_paths.fast_format == BlockFormat::kPlain
                    ? Obtain<PlainPolicy>(size, heap.fast_paths.plain_sizes)
                    : Obtain<CanaryPolicy>(size, heap.fast_paths.canary_sizes),
                size);
}

void Dispose(size_t* block) {
  if (block == nullptr) return;
  EXPECT(reinterpret_cast<uint8_t*>(block)[*block - 1] == static_cast<uint8_t>(*block));
  const uintptr_t address = AddressOf(block);
  const size_t root = address >> PageMap::kLeafShift;
  if (Passes(heap.fast_paths.plain_roots, root) && TryFree<PlainPolicy>(heap, address)) return;
  if (Passes(heap.fast_paths.canary_roots, root) && TryFree<CanaryPolicy>(heap, address)) return;
  const Call call = {Function::kFree};
  if (Passes(heap.fast_paths.instrumented_sizes, 0) &&
      TryReleaseInstrumented(heap, address, call, kUnsized))
    return;
  Deallocate(heap, block, call);
}

size_t* Resized(size_t* block, size_t size) {
  const Call call = {Function::kRealloc};
  void* moved = Passes(heap.fast_paths.instrumented_sizes, size)
                    ? TryReallocateInstrumented(heap, AddressOf(block), size, call)
                    : nullptr;
  if (moved == nullptr) moved = Reallocate(heap, block, {.size = size, .call = call});
  return static_cast<size_t*>(moved);
}

// What `free` does when a live block happens to hold the key of a free one.
void ExpectNotListed(const size_t* block) {
  const Span* span = heap.map().SpanInUseAt(AddressOf(block));
  if (span->format != BlockFormat::kPlain || span->size_class == 0) return;
  const OutsidePause outside_pause(heap);
  EXPECT(!IsListedAsFree(AddressOf(block), span->size_class, heap.central, heap.registry));
}

void Exercise(unsigned seed, size_t steps) {
  std::minstd_rand random(seed);
  const auto any_size = [&] { return 16 + random() % (random() % 50 == 0 ? 300'000 : 300); };
  for (size_t step = 0; step < steps; ++step) {
    const size_t size = any_size();
    size_t* block = New(size);
    if (random() % 8 == 0) {
      const size_t resized = any_size();
      block = Resized(block, resized);
      EXPECT(block != nullptr && *block == size);
      Marked(block, resized);
    }
    if (random() % 64 == 0) ExpectNotListed(block);
    Dispose(shared_blocks[random() % shared_blocks.size()].exchange(block));
    if (random() % 2000 == 0) ReleaseFreeMemory(heap);
    if (random() % 2000 == 0) EXPECT(ReadHeapStats(heap).pages.in_use_bytes > 0);
    if (random() % 4000 == 0) const HeapPause pause(heap);
    // Long enough for the others to reclaim this thread's cache.
    if (random() % 3000 == 0) SleepMilliseconds(40);
  }
}

// Producers fill one half of each batch while consumers empty the other, which makes both busy.
void PassBatches() {
  constexpr size_t kPairs = 2;
  constexpr size_t kRounds = 8;
  std::array<std::array<std::array<size_t*, 400>, 2>, kPairs> batches{};
  std::barrier round_ends(2 * kPairs);
  const auto work = [&](size_t pair, bool produces) {
    std::minstd_rand random(pair + 1);
    for (size_t round = 0; round <= kRounds; ++round) {
      for (size_t*& block : batches[pair][(round + (produces ? 0 : 1)) % 2]) {
        if (!produces) {
          Dispose(block);
        } else if (round < kRounds) {
          block = New(random() % 32 == 0 ? kPageSize * (1 + random() % 32) : 16 + random() % 5000);
          if (random() % 64 == 0) ExpectNotListed(block);
        }
      }
      if (!produces && round % 3 == pair) ReleaseFreeMemory(heap);
      round_ends.arrive_and_wait();
    }
  };
  std::vector<std::jthread> threads;
  for (size_t index = 0; index < 2 * kPairs; ++index) {
    threads.emplace_back(work, index / 2, index % 2 == 0);
  }
}

// Each takes over a spare cache, while others visit it.
void RunShortThreads(unsigned seed) {
  for (unsigned count = 0; count < 12; ++count) std::jthread(Exercise, 100 * seed + count, 100);
}

}  // namespace

SCENARIO(from_threads) {
  TextWriter complaints({}, kStandardError);
  EXPECT(ParseEnvironment(internal::loaded_options, complaints) == 0);
  StartHeap(
      heap,
      {.checks = ResolveChecks(options()), .thread_cache_total = kMiB, .release_delay_ms = 5});
  for (unsigned generation = 0; generation < 2; ++generation) {
    std::vector<std::jthread> threads(4);
    unsigned seed = generation * threads.size();
    for (std::jthread& thread : threads) thread = std::jthread(Exercise, ++seed, 5000);
    RunShortThreads(seed);
  }
  PassBatches();
  EXPECT(heap.central.shard_end() > 1);
  EXPECT(heap.checks().quarantine_bytes == 0 || heap.quarantine.open_shards().size() > 1);
  for (std::atomic<size_t*>& block : shared_blocks) Dispose(block);
  DrainQuarantine(heap, {});
  ReleaseFreeMemory(heap);
  EXPECT(heap.pages().stats().in_use_bytes == 0);
}

}  // namespace safealloc::testing
