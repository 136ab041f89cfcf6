#include <algorithm>
#include <array>
#include <catch2/catch.hpp>
#include <map>
#include <random>
#include <set>
#include <vector>

#include "tests/unit/allocator/central/own_central.h"

namespace safealloc::testing {
namespace {

using Slots = std::vector<uintptr_t>;

constexpr SizeClass kSmall = ClassHolding(256);
constexpr std::array<uint8_t, 5> kShards = {kSharedShard, 1, 2, kShardCount / 2, kShardCount - 1};

class Subject : public OwnCentral {
 public:
  explicit Subject(BlockFormat format = BlockFormat::kPlain) : OwnCentral(format) {
    for (const uint8_t shard : kShards) REQUIRE(tier().OpenShard(shard));
  }

  CentralTier& tier() { return **this; }

  Slots Take(uint8_t shard, SizeClass size_class, size_t count) {
    Slots slots(count);
    PendingErrors errors({});
    for (size_t done = 0; done < count;) {
      const size_t taken = tier().Take(shard, size_class, absl::MakeSpan(slots).subspan(done));
      done += taken;
      if (taken == 0 && !tier().Grow(shard, size_class, 1, errors)) {
        slots[done++] = NewKeyedLate(shard, size_class);
      }
    }
    return slots;
  }
  void Put(SizeClass size_class, Slots slots) { Return(&CentralTier::Put, size_class, slots); }
  void PutInSpans(SizeClass size_class, Slots slots) {
    Return(&CentralTier::PutInSpans, size_class, slots);
  }
  // A list gets its transfer array once a batch has found none.
  void AddTransferArray(uint8_t shard) { Put(kSmall, Take(shard, kSmall, 1)); }

  template <typename Action>
  bool Sees(SizeClass size_class, uintptr_t slot, Action meanwhile) {
    const LockGuard guard(tier().sweep_lock());
    tier().WatchFor(size_class, slot);
    meanwhile();
    return tier().EndWatch();
  }
  bool Holds(SizeClass size_class, uintptr_t slot) {
    return Sees(size_class, slot, [] {});
  }
  const Span& SpanOf(uintptr_t slot) { return *tier().source.map.SpanInUseAt(slot); }

 private:
  void Return(decltype(&CentralTier::Put) put, SizeClass size_class, Slots& slots) {
    PendingErrors errors({});
    Leftovers leftovers;
    (tier().*put)(size_class, absl::MakeSpan(slots), leftovers, errors);
    tier().Finish(leftovers, errors);
  }
};

TEST_CASE("Random traffic between shards hands out each slot once, and loses none") {
  const BlockFormat format = GENERATE(BlockFormat::kPlain, BlockFormat::kCanary);
  Subject subject(format);
  constexpr std::array<size_t, 7> kSizes = {32, 208, 4096, 9000, 16384, 100'000, kMaxSlotSize};
  std::mt19937 random(static_cast<unsigned>(format));
  std::map<SizeClass, Slots> out;
  std::set<uintptr_t> all_out;
  for (int step = 0; step < 4000; ++step) {
    CAPTURE(step);
    const SizeClass size_class = ClassHolding(kSizes[random() % kSizes.size()]);
    const ClassLayout& layout = subject->layouts[size_class];
    const uint8_t shard = kShards[random() % kShards.size()];
    const size_t count = 1 + random() % layout.batch;
    Slots& held = out[size_class];
    if (held.size() < count || random() % 100 < (step % 1000 < 500 ? 70 : 25)) {
      const Slots taken = subject.Take(shard, size_class, count);
      REQUIRE(std::ranges::all_of(taken, [&](uintptr_t slot) {
        const Span& span = subject.SpanOf(slot);
        return all_out.insert(slot).second && HasFreeKey(slot, layout.secret) &&
               span.size_class == size_class && span.SlotAddress(span.SlotIndex(slot)) == slot;
      }));
      held.insert(held.end(), taken.begin(), taken.end());
      REQUIRE_FALSE(subject.Holds(size_class, held[random() % held.size()]));
    } else {
      Slots batch(count);
      for (uintptr_t& slot : batch) {
        std::swap(held[random() % held.size()], held.back());
        slot = held.back();
        held.pop_back();
        all_out.erase(slot);
      }
      random() % 3 == 0 ? subject.PutInSpans(size_class, batch) : subject.Put(size_class, batch);
      REQUIRE(subject.Holds(size_class, batch[random() % count]));
    }
    PendingErrors errors({});
    if (random() % 40 == 0) subject->FlushTransfers(shard, random() % 4 == 0, errors);
    if (random() % 100 == 0) subject->CropSpans(errors);
    if (random() % 100 == 0) subject->FlushStock(shard);
    REQUIRE(subject.SlotsOut() == all_out.size());
    REQUIRE(subject.Totals().span_bytes == subject.PageBytesInUse());
    REQUIRE(subject.Totals().spans == subject->PageStats().in_use_spans);
  }
  for (const auto& [size_class, held] : out) subject.Put(size_class, held);
  subject.FlushAll();
  CHECK(subject->source.pages.stats().in_use_bytes == 0);
}

TEST_CASE("A busy shard takes pages in runs, and keeps few of those that it frees") {
  const size_t size = GENERATE(1024, 9000, 64 * kKiB);
  Subject subject;
  Slots slots;
  size_t visits = 0;
  while (slots.size() < 32 * kMiB / size) {
    const size_t before = subject->source.pages.stats().in_use_bytes;
    slots.push_back(subject.Take(1, ClassHolding(size), 1)[0]);
    if (subject->source.pages.stats().in_use_bytes != before) ++visits;
  }
  CHECK(visits * 8 < subject.Totals().spans);
  std::ranges::shuffle(slots, std::mt19937(1));
  for (const uintptr_t slot : slots) subject.PutInSpans(ClassHolding(size), {slot});
  CHECK(subject->PageStats().dirty_bytes - subject->source.pages.stats().dirty_bytes <= 2 * kMiB);
  subject->FlushStock(1);
  CHECK(subject->source.pages.stats().in_use_bytes == 0);
}

TEST_CASE("Shards with few free slots share no span") {
  Subject subject;
  for (const uint8_t shard : kShards) {
    CHECK(subject.SpanOf(subject.Take(shard, kSmall, 1)[0]).shard() == shard);
  }
}

TEST_CASE("A shard with many free slots lends them before another takes new pages") {
  const uint8_t lender = GENERATE(from_range(kShards));
  const uint8_t borrower = GENERATE(from_range(kShards));
  Subject subject;
  const Slots slots = subject.Take(lender, kSmall, 4096);
  Slots freed;
  for (size_t index = 0; index < slots.size(); index += 2) freed.push_back(slots[index]);
  subject.PutInSpans(kSmall, freed);
  CHECK(subject->slack_bytes() == 512 * kKiB);
  const size_t pages = subject.PageBytesInUse();
  subject.Take(borrower, kSmall, 1900);
  CHECK(subject.PageBytesInUse() == pages);
}

TEST_CASE("A batch waits for the shard that it came from, until it has been idle for a flush") {
  Subject subject;
  subject.AddTransferArray(1);
  const Slots batch = subject.Take(1, kSmall, 50);
  subject.Put(kSmall, batch);
  CHECK(subject.Take(1, kSmall, 50) == batch);

  subject.Put(kSmall, batch);
  PendingErrors errors({});
  subject->FlushTransfers(1, false, errors);
  CHECK(subject.Totals().free_in_transfer == 50);
  subject.Put(kSmall, subject.Take(1, kSmall, 20));
  subject->FlushTransfers(1, false, errors);
  CHECK(subject.Totals().free_in_transfer == 20);
  subject->FlushTransfers(1, false, errors);
  CHECK(subject.PageBytesInUse() == 0);
}

TEST_CASE("A span that is nearly free is used last, so that it can empty") {
  Subject subject;
  const size_t per_span = subject->source.GeometryFor(subject->layouts[kSmall]).slot_count;
  const Slots drained = subject.Take(1, kSmall, per_span);
  const Slots full = subject.Take(1, kSmall, per_span);
  subject.PutInSpans(kSmall, {drained.begin() + 1, drained.end()});
  subject.PutInSpans(kSmall, {full[7]});
  CHECK(subject.Take(1, kSmall, 1) == Slots{full[7]});
}

TEST_CASE("A watch sees a slot that only passes through, and not its neighbours") {
  Subject subject;
  if (GENERATE(false, true)) subject.AddTransferArray(2);
  const Slots slots = subject.Take(2, kSmall, 3);
  CHECK_FALSE(subject.Sees(kSmall, slots[0], [&] { subject.Put(kSmall, {slots[1]}); }));
  CHECK(subject.Sees(kSmall, slots[0], [&] {
    subject.Put(kSmall, {slots[0]});
    subject.Take(2, kSmall, 200);
  }));
  CHECK_FALSE(subject.Holds(kSmall, slots[0]));
}

TEST_CASE("An unkeyed span is counted as live, and nothing is written to it") {
  Subject subject;
  constexpr SizeClass kWholePages = ClassHolding(64 * kKiB);
  PendingErrors errors({});
  CHECK_FALSE(subject->Grow(1, kWholePages, 1, errors));
  Span* span = subject->NewUnkeyedSpan(1, kWholePages, errors);
  const auto* bytes = PointerTo<const char>(span->start());
  CHECK(std::all_of(bytes, bytes + span->bytes(), [](char byte) { return byte == 0; }));
  CHECK(subject.SlotsOut() == 1);
  CHECK_FALSE(subject.Holds(kWholePages, span->start()));
  subject->DeleteUnkeyedSpan(span);
  CHECK(subject.SlotsOut() == 0);
  CHECK(subject.PageBytesInUse() == 0);
}

}  // namespace
}  // namespace safealloc::testing
