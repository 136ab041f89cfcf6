#include <array>
#include <catch2/catch.hpp>
#include <map>
#include <random>
#include <utility>
#include <vector>

#include "allocator/thread_cache/cache_registry.h"
#include "tests/unit/allocator/central/own_central.h"

namespace safealloc::testing {
namespace {

constexpr SizeClass kSmall = ClassHolding(256);

// Uses caches as malloc and free do, and counts the calls that miss the fast paths.
class Subject {
 public:
  Subject() { registry.budget.total = 32 * kMiB; }

  OwnCentral central;
  CacheRegistry registry;
  size_t misses = 0;

  ThreadCache& Start(uint32_t thread) {
    return *registry.Create(*central, thread + 1, &storage_.at(thread));
  }
  void End(ThreadCache& cache) {
    PendingErrors errors({});
    registry.Retire(&cache, errors);
  }

  uintptr_t Allocate(ThreadCache& cache, SizeClass size_class) {
    Bin& bin = cache.bin(size_class);
    if (const uint32_t count = bin.size()) {
      if (bin.Pop(count - 1)) return bin.slots[count - 1];
      bin.Unpop(count - 1);
    }
    ++misses;
    PendingErrors errors({});
    const uintptr_t slot = cache.Take(size_class, errors);
    return slot != 0 ? slot : central.NewKeyedLate(cache.shard(), size_class);
  }
  void Free(ThreadCache& cache, SizeClass size_class, uintptr_t slot) {
    Bin& bin = cache.bin(size_class);
    if (bin.Reaches(bin.size())) return bin.Push(bin.size(), slot);
    ++misses;
    PendingErrors errors({});
    cache.Put(size_class, slot, errors);
  }
  // Allocates so many slots and frees them. Returns the misses of the last round.
  size_t Cycle(ThreadCache& cache, SizeClass size_class, size_t count, int rounds = 1) {
    std::vector<uintptr_t> slots(count);
    while (rounds-- > 0) {
      misses = 0;
      for (uintptr_t& slot : slots) slot = Allocate(cache, size_class);
      for (const uintptr_t slot : slots) Free(cache, size_class, slot);
    }
    return misses;
  }

  void Pass(int count = 1) {
    PendingErrors errors({});
    while (count-- > 0) {
      WaitNanoseconds(kLeastPauseNs);
      registry.StartPass();
      while (registry.VisitNext(errors)) continue;
    }
  }

  struct Held {
    size_t caches = 0;
    size_t slots = 0;
    size_t bytes = 0;
  };
  Held Totals() {
    Held held;
    const LockGuard guard(registry.lock());
    registry.ForEach([&](ThreadCache& cache, uint32_t) {
      ++held.caches;
      cache.ForEachHeld([&](SizeClass size_class, size_t slots) {
        held.slots += slots;
        held.bytes += slots * SlotSize(size_class);
      });
    });
    return held;
  }

 private:
  std::array<char, 600> storage_{};  // Stands for each thread's own variables.
};

TEST_CASE("Random work on many caches loses no slot, and stays within a bound") {
  const size_t bound = GENERATE(size_t{0}, 64 * kKiB, 2 * kMiB, SIZE_MAX);
  CAPTURE(bound);
  Subject subject;
  if (bound != SIZE_MAX) subject.registry.budget.SetBound(bound);
  constexpr std::array<size_t, 6> kSizes = {16, 400, 4096, 20'000, 64 * kKiB, kMaxSlotSize};
  std::array<ThreadCache*, 12> caches{};
  std::map<SizeClass, std::vector<uintptr_t>> live;
  size_t live_count = 0;
  std::mt19937 random(3);
  for (int step = 0; step < 2500; ++step) {
    CAPTURE(step);
    const auto thread = static_cast<uint32_t>(random() % caches.size());
    if (caches[thread] == nullptr) caches[thread] = &subject.Start(thread);
    ThreadCache& cache = *caches[thread];
    const SizeClass size_class = ClassHolding(kSizes[random() % kSizes.size()]);
    const uint64_t secret = subject.central->layouts[size_class].secret;
    std::vector<uintptr_t>& slots = live[size_class];
    size_t count = 1 + random() % (4 * size_t{BatchSize(SlotSize(size_class))});
    if (slots.size() < count || random() % 100 < 45) {
      bool all_were_free = true;
      for (live_count += count; count > 0; --count) {
        slots.push_back(subject.Allocate(cache, size_class));
        all_were_free = TakeFreeKey(slots.back(), secret) && all_were_free;
      }
      REQUIRE(all_were_free);
      REQUIRE_FALSE(cache.Holds(size_class, slots.back()));
    } else {
      for (live_count -= count; count > 0; --count, slots.pop_back()) {
        std::swap(slots[random() % slots.size()], slots.back());
        SetFreeKey(slots.back(), secret);
        subject.Free(cache, size_class, slots.back());
      }
    }
    PendingErrors errors({});
    if (random() % 100 == 0) cache.Drain(errors);
    if (random() % 60 == 0) subject.End(*std::exchange(caches[thread], nullptr));
    if (random() % 100 == 0) subject.Pass();
    const Subject::Held held = subject.Totals();
    REQUIRE(held.slots + live_count == subject.central.SlotsOut());
    REQUIRE(held.bytes <= subject.registry.budget.granted);
    REQUIRE(subject.registry.budget.granted <= bound);
  }
  subject.Pass(2);
  CHECK(subject.registry.budget.granted == 0);
  CHECK(subject.central.SlotsOut() == live_count);
}

TEST_CASE("A working set of any size of slot comes to need no lock, among many busy threads") {
  const size_t size = GENERATE(64, 1024, 8192, 40'960, 128 * kKiB, kMaxSlotSize);
  CAPTURE(size);
  Subject subject;
  subject.registry.budget.total = 2 * kMiB;
  for (uint32_t thread = 0; thread < 6; ++thread) {
    CHECK(subject.Cycle(subject.Start(thread), ClassHolding(size), kMiB / size, 8) == 0);
  }
}

TEST_CASE("A sleeper keeps nothing after two passes, and works on when it wakes") {
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  subject.Cycle(cache, kSmall, 2000, 8);
  subject.Pass();
  CHECK(cache.HeldBytes() >= 2000 * size_t{256});
  subject.Pass();
  CHECK(cache.HeldBytes() == 0);
  subject.central.FlushAll();
  CHECK(subject.central.PageBytesInUse() == 0);
  CHECK(subject.Cycle(cache, kSmall, 2000, 2) == 0);
}

TEST_CASE("A lightly busy thread gives up the classes and the capacity that it no longer uses") {
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  subject.Cycle(cache, kSmall, 4000, 8);
  subject.Cycle(cache, ClassHolding(3000), 300, 8);
  for (int pass = 0; pass < 7; ++pass) {
    subject.Pass();
    subject.Cycle(cache, kSmall, 1);
  }
  CHECK(cache.HeldBytes() <= 4 * size_t{256});
}

TEST_CASE("Passes make a busy thread move no slot") {
  const size_t size = GENERATE(64, 8192, 128 * kKiB);
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  subject.Cycle(cache, ClassHolding(size), kMiB / size, 8);
  const uint64_t taken = subject.central.Totals().taken;
  for (int pass = 0; pass < 5; ++pass) {
    subject.Pass();
    CHECK(subject.Cycle(cache, ClassHolding(size), kMiB / size) <= 2);
  }
  CHECK(subject.central.Totals().taken == taken);
}

TEST_CASE("A reserve counts as held, until a visit finds that it was not needed") {
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  subject.Cycle(cache, kSmall, 2000, 8);
  const uintptr_t oldest = cache.bin(kSmall).slots[0];
  const size_t bytes = cache.HeldBytes();
  subject.Pass();
  subject.Cycle(cache, kSmall, 1);
  CHECK(cache.Holds(kSmall, oldest));
  CHECK(cache.HeldBytes() == bytes);
  subject.Pass();
  CHECK_FALSE(cache.Holds(kSmall, oldest));
  CHECK(cache.HeldBytes() < bytes / 2);
  CHECK(subject.central.SlotsOut() == subject.Totals().slots);
}

TEST_CASE("Under a bound, a busy thread gets the capacity of sleepers") {
  Subject subject;
  subject.registry.budget.SetBound(2 * kMiB);
  for (uint32_t thread = 1; thread < 40; ++thread)
    subject.Cycle(subject.Start(thread), kSmall, 500, 4);
  ThreadCache& busy = subject.Start(0);
  CHECK(subject.Cycle(busy, kSmall, 4000, 4) != 0);
  subject.Pass(2);
  CHECK(subject.Cycle(busy, kSmall, 4000, 8) == 0);
}

TEST_CASE("A push or a pop that is under way when its bin is emptied loses no slot") {
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  subject.Cycle(cache, kSmall, 10);
  const uintptr_t slot = subject.Allocate(cache, kSmall);
  Bin& bin = cache.bin(kSmall);
  const uint32_t count = bin.size();
  SECTION("push") {
    REQUIRE(bin.Reaches(count));
    subject.Pass(2);
    bin.Push(count, slot);
    CHECK(cache.Holds(kSmall, slot));
    CHECK(subject.central.SlotsOut() == 1);
  }
  SECTION("pop") {
    subject.Pass(2);
    CHECK_FALSE(bin.Pop(count - 1));
    CHECK(cache.HeldBytes() == 0);
    bin.Unpop(count - 1);
    CHECK_FALSE(cache.Holds(kSmall, bin.slots[count - 1]));
    subject.Free(cache, kSmall, slot);
  }
  subject.Cycle(cache, kSmall, 10);
  subject.Pass(2);
  CHECK(subject.central.SlotsOut() == 0);
}

TEST_CASE("Only a busy thread has a shard of its own") {
  Subject subject;
  ThreadCache& busy = subject.Start(0);
  ThreadCache& calm = subject.Start(1);
  CHECK(busy.home() != calm.home());
  subject.Cycle(calm, kSmall, 100, 100);
  subject.Cycle(busy, ClassHolding(4096), 10'000);
  CHECK(calm.shard() == kSharedShard);
  CHECK(busy.shard() == busy.home());
  subject.Pass(2);
  CHECK(busy.shard() == kSharedShard);
}

TEST_CASE("A thread at leisure keeps about as much in large slots as it uses at once") {
  Subject subject;
  subject.registry.budget.total = 0;
  for (uint32_t thread = 0; thread < 40; ++thread) subject.Start(thread);
  ThreadCache& cache = subject.Start(40);
  for (int round = 0; round < 4; ++round) {
    for (SizeClass each = ClassHolding(16 * kKiB); each <= kSlotSizeCount; ++each) {
      subject.Cycle(cache, each, 1);
      WaitNanoseconds(50'000);
    }
  }
  CHECK(cache.HeldBytes() > 0);
  CHECK(cache.HeldBytes() <= 2 * kMaxSlotSize);
  CHECK(cache.shard() != kSharedShard);
  CHECK(cache.shard() != cache.home());
}

TEST_CASE("A long run of quick misses makes a thread hurried, until the next visit") {
  MissPace misses;
  uint64_t now_ns = 0;
  const auto count = [&](int run) {
    now_ns += 1'000'000;
    while (run-- > 0) misses.Count(1, now_ns += 1000);
    return misses.pace();
  };
  CHECK(count(4) == Pace::kCalm);
  for (int request = 0; request < 100; ++request) CHECK(count(16) == Pace::kBusy);
  CHECK(count(32) == Pace::kHurried);
  misses.Restart();
  CHECK(count(1) == Pace::kCalm);
}

TEST_CASE("Untouched slots get keys freely at first, and then seldom, but never not at all") {
  Subject subject;
  ThreadCache& cache = subject.Start(0);
  const auto admitted_of = [&](int count) {
    int admitted = 0;
    while (count-- > 0) admitted += cache.AdmitsUntouched(ClassHolding(64 * kKiB)) ? 1 : 0;
    return admitted;
  };
  CHECK(admitted_of(200) == 200);
  CHECK(admitted_of(100'000) < 5000);
  CHECK(admitted_of(100) > 0);
}

TEST_CASE("A new thread starts with the cache of one that has ended, and few such wait") {
  Subject subject;
  ThreadCache& first = subject.Start(0);
  subject.Cycle(first, kSmall, 100, 4);
  subject.End(first);
  CHECK(subject.Cycle(subject.Start(1), kSmall, 100) == 0);

  std::vector<ThreadCache*> caches;
  for (uint32_t thread = 2; thread < 600; ++thread) {
    caches.push_back(&subject.Start(thread));
    subject.Cycle(*caches.back(), ClassHolding(8192), 32);
  }
  for (ThreadCache* cache : caches) subject.End(*cache);
  CHECK(subject.registry.budget.caches == 1);
  CHECK(subject.Totals().caches <= 65);
  CHECK(subject.Totals().bytes <= 9 * kMiB);
  subject.Pass(2);
  CHECK(subject.central.SlotsOut() == 0);
}

TEST_CASE("A thread that ended without notice leaves its cache to the next user of its storage") {
  Subject subject;
  ThreadCache& cache = subject.Start(5);
  CHECK(&subject.Start(5 + 251) != &cache);
  CHECK(&subject.Start(5) == &cache);
  CHECK(subject.registry.budget.caches == 2);
}

TEST_CASE("In a forked child, passes empty and delete the caches of the other threads") {
  Subject subject;
  for (uint32_t thread = 1; thread < 10; ++thread) subject.Cycle(subject.Start(thread), kSmall, 50);
  const ThreadCache& own = subject.Start(0);
  {
    const LockGuard guard(subject.registry.lock());
    subject.registry.KeepOnly(&own, 77);
  }
  subject.Pass(3);
  CHECK(own.thread_id() == 77);
  CHECK(subject.Totals().caches == 1);
  CHECK(subject.central.SlotsOut() == 0);
}

TEST_CASE("No sequence of misses makes a bin outgrow its array, or move more than it holds") {
  std::mt19937 random(4);
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    CAPTURE(size_class);
    const ClassLayout layout = ClassLayout::For(size_class, BlockFormat::kPlain, 0);
    BinSizing sizing{};
    bool sound = true;
    for (int run = 0; run < 40; ++run) {
      const Miss miss = run % 2 == 0 ? Miss::kFull : Miss::kEmpty;
      const Climate climate = {.has_threads = run >= 6, .tight = random() % 2 == 0};
      for (size_t left = 1 + random() % (size_t{1} << random() % 10); left > 0; --left) {
        const uint32_t wish = sizing.CountMiss(miss, layout.slot_size, climate).capacity;
        sound = sound && wish >= sizing.capacity && wish * sizeof(uintptr_t) <= kMaxSlotSize;
        sizing.capacity = static_cast<uint16_t>(wish);
        const uint32_t batch = sizing.Batch(layout, climate);
        sound = sound && batch <= wish && (batch != 0) == (wish != 0);
        if (miss == Miss::kFull) sizing.CountFlushed(std::max(batch, 1U));
      }
    }
    CHECK(sound);
  }
}

}  // namespace
}  // namespace safealloc::testing
