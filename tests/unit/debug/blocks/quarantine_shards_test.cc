#include "debug/blocks/quarantine_shards.h"

#include <algorithm>
#include <array>
#include <catch2/catch.hpp>
#include <memory>
#include <random>

#include "platform/base/align.h"

namespace safealloc::testing {
namespace {

constexpr size_t kBound = 16 * kMiB;

// Frees blocks as the allocator does. The quarantine never reads one, so a number will do for each.
class Subject {
 public:
  explicit Subject(size_t max_bytes, size_t max_blocks = SIZE_MAX) {
    shards->SetBounds(max_bytes, max_blocks);
  }

  std::unique_ptr<QuarantineShards> shards = std::make_unique<QuarantineShards>();
  size_t added = 0;
  size_t evicted = 0;

  void Free(uint32_t thread, size_t bytes) {
    Quarantine& shard = shards->ShardFor(thread, bytes);
    if (shard.Add(++added, nullptr, bytes, 1) != Quarantine::Outcome::kOverfull) return;
    while (Quarantine* lender = shards->Borrow(shard)) {
      Evict(*lender);
      if (!shard.IsOverfull()) return;
    }
    Evict(shard);
  }

 private:
  void Evict(Quarantine& shard) {
    std::array<Quarantine::Entry, Quarantine::kBatch> leaving{};
    while (const size_t count = shard.TakeExcess(absl::MakeSpan(leaving))) evicted += count;
  }
};

TEST_CASE("The shards together keep to the bound, and use most of it") {
  const uint32_t threads = GENERATE(1, 2, 7, 64, 127);
  CAPTURE(threads);
  Subject subject(kBound);
  std::mt19937 random(threads);
  size_t most = 0;
  for (int step = 0; step < 20'000; ++step) {
    subject.Free(1 + random() % threads, 16 + random() % (random() % 200 == 0 ? 100'000 : 6000));
    if (step % 16 == 0) most = std::max(most, subject.shards->totals().bytes);
  }
  CHECK(most <= kBound);
  CHECK(subject.shards->totals().bytes >= kBound / 4 * 3);
  CHECK(subject.shards->totals().blocks + subject.evicted == subject.added);
  CHECK(subject.shards->BlocksOfClass(1) == subject.shards->totals().blocks);
  CHECK(subject.shards->open_shards().size() ==
        std::min<size_t>(threads, QuarantineShards::kCount));
}

TEST_CASE("A thread that frees alone gets the whole bound, whichever it is") {
  Subject subject(kBound);
  const uint32_t thread = GENERATE(1, 2, 64);
  for (int step = 0; step < 10'000; ++step) subject.Free(thread, 4096);
  CHECK(subject.shards->totals().bytes >= kBound / 100 * 95);
  CHECK(subject.shards->totals().bytes <= kBound);
}

TEST_CASE("A latecomer gets its share from a thread that had it all") {
  Subject subject(kBound);
  for (int step = 0; step < 10'000; ++step) subject.Free(1, 4096);
  for (uint32_t step = 0; step < 10'000; ++step) subject.Free(1 + step % 2, 4096);
  for (Quarantine& shard : subject.shards->open_shards()) {
    CHECK(shard.totals().bytes >= kBound / 100 * 45);
  }
}

TEST_CASE("Of blocks that each pass the bound, only the newest stays") {
  Subject subject(kBound);
  for (uint32_t thread = 1; thread <= 64; ++thread) subject.Free(thread, 2 * kBound);
  CHECK(subject.shards->totals().blocks == 1);
}

TEST_CASE("A small quarantine, or one that counts blocks, stays in one piece") {
  const auto [bytes, blocks] = GENERATE(table<size_t, size_t>({{kMiB, SIZE_MAX}, {kBound, 100}}));
  Subject subject(bytes, blocks);
  for (uint32_t step = 0; step < 2000; ++step) subject.Free(1 + step % 64, 1024);
  CHECK(subject.shards->open_shards().size() == 1);
  CHECK(subject.shards->totals().bytes <= bytes);
  CHECK(subject.shards->totals().blocks <= blocks);
}

}  // namespace
}  // namespace safealloc::testing
