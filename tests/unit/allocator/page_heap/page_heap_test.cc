#include "allocator/page_heap/page_heap.h"

#include <atomic>
#include <catch2/catch.hpp>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "tests/unit/allocator/page_heap/fake_os.h"

namespace safealloc::testing {
namespace {

using Faults = std::vector<std::string>;
using Spans = std::vector<Span*>;

constexpr size_t kSlotSpan = 32 * kKiB;
const std::vector<Machine> kMachines = {
    {.page_size = 4 * kKiB, .address_bits = 47},
    {.page_size = 4 * kKiB, .address_bits = 39, .huge_unasked = true},
    {.page_size = 16 * kKiB, .address_bits = 48},
    {.page_size = 64 * kKiB, .address_bits = 42, .huge_unasked = true},
};

// A page heap, and a program that checks each span that it gets and gives up.
class Subject {
 public:
  explicit Subject(Machine machine = {}, size_t huge_pages_from = kLargeHeap) : os(machine) {
    pages.Start(*map_, os, huge_pages_from);
  }

  FakeOs os;
  PageHeap pages;

  // It writes the first `written` bytes.
  Span* Allocate(const SpanRequest& request, size_t written = SIZE_MAX) {
    Span* span = pages.Allocate(request);
    if (span == nullptr) return nullptr;
    Expect(span->pages == request.pages, "gives another length");
    Expect(IsAligned(span->start() + request.lead, request.alignment), "misaligns a span");
    Expect(request.dense || span->region == RegionKind::kPlain, "gives a sparse span huge pages");
    Expect(span->contents != Contents::kZeros || os.ReadsAsZero(span->start(), span->bytes()),
           "promises zeros in vain");
    Expect(span->contents != Contents::kFreeFill || os.KeepsData(span->start(), span->bytes()),
           "promises a fill in vain");
    Use(span, written);
    return span;
  }
  Spans AllocateDense(size_t bytes) {
    Spans spans(bytes / kSlotSpan);
    for (Span*& span : spans)
      span = Allocate({.pages = PageCount::Covering(kSlotSpan), .dense = true});
    return spans;
  }
  void Free(Span* span, Contents contents = Contents::kAnything) {
    Disuse(span);
    if (contents == Contents::kFreeFill) os.Write(span->start(), span->bytes());
    pages.Free(span, contents);
  }
  void Resize(Span* span, PageCount wanted) {
    Disuse(span);
    const PageCount before = span->pages;
    if (wanted <= before) {
      pages.Shorten(span, wanted);
      Expect(span->pages == wanted, "does not shorten");
    } else {
      const bool grew = pages.Extend(span, wanted, wanted + kOnePage);
      Expect(
          grew ? span->pages >= wanted && span->pages <= wanted + kOnePage : span->pages == before,
          "extends to another length");
    }
    Use(span, SIZE_MAX);
  }

  // For a moment when no call is under way.
  void CheckTotals() {
    const PageHeapStats stats = pages.stats();
    Expect(stats.in_use_bytes == live_bytes_ && stats.in_use_spans == live_.size(),
           "miscounts what is in use");
    Expect(stats.in_use_bytes + stats.dirty_bytes + stats.clean_bytes == os.mapped_bytes(),
           "loses pages");
  }
  void Expect(bool holds, const char* fault) {
    if (!holds) os.faults.emplace_back(fault);
  }

 private:
  struct Block {
    uintptr_t end;
    size_t written;
  };

  void Use(Span* span, size_t written) {
    const auto next = live_.lower_bound(span->start());
    Expect((next == live_.end() || next->first >= span->end().address()) &&
               (next == live_.begin() || std::prev(next)->second.end <= span->start()),
           "hands out a page twice");
    written = std::min(written, span->bytes());
    live_[span->start()] = {span->end().address(), written};
    live_bytes_ += span->bytes();
    os.Write(span->start(), written);
    map_->EnterLarge(span);
    span->Become(SpanState::kLarge);
  }
  void Disuse(Span* span) {
    Expect(map_->SpanInUseAt(span->start() + span->bytes() / 2) == span, "unlists a live span");
    Expect(os.KeepsData(span->start(), live_.at(span->start()).written), "discards live data");
    live_.erase(span->start());
    live_bytes_ -= span->bytes();
    span->Become(SpanState::kInTransit);
  }

  std::unique_ptr<PageMap> map_ = std::make_unique<PageMap>();
  std::map<uintptr_t, Block> live_;
  size_t live_bytes_ = 0;
};

class RandomProgram {
 public:
  RandomProgram(Subject& subject, unsigned seed) : subject_(subject), random_(seed) {}

  void Step(bool grows) {
    const size_t choice = Below(100);
    if (choice < (grows ? 65 : 20) || live_.empty()) return Allocate();
    if (choice < 90) return subject_.Free(TakeAny(), AnyContents());
    if (choice < 95) return Resize();
    if (choice < 98) return static_cast<void>(subject_.pages.Release(1 + Below(8 * kMiB)));
    if (choice < 99) return static_cast<void>(subject_.pages.TakeIdleBytes());
    if (Below(4) == 0) subject_.pages.UnmapFreeSpans(kPageSize << Below(12), Below(2) == 0);
  }
  void FreeAll() {
    while (!live_.empty()) subject_.Free(TakeAny());
  }
  size_t Below(size_t bound) { return random_() % bound; }
  size_t refusals() const { return refusals_; }

 private:
  Contents AnyContents() { return Below(8) == 0 ? Contents::kFreeFill : Contents::kAnything; }
  Span* TakeAny() {
    std::swap(live_[Below(live_.size())], live_.back());
    Span* span = live_.back();
    live_.pop_back();
    return span;
  }
  void Allocate() {
    SpanRequest request = {.pages = {1 + Below(24)}, .dense = Below(4) != 0};
    if (!request.dense) {
      request.pages = {1 + Below(size_t{2} << Below(10))};
      if (Below(4) == 0) request.alignment = kPageSize << Below(10);
      if (Below(4) == 0) request.lead = kPageSize * Below(request.pages.value);
    }
    Span* span = subject_.Allocate(request, request.dense || Below(2) == 0 ? SIZE_MAX : kPageSize);
    if (span == nullptr) return static_cast<void>(++refusals_);
    live_.push_back(span);
  }
  void Resize() {
    Span* span = TakeAny();
    if (!span->dense) subject_.Resize(span, {1 + Below(2 * span->pages.value)});
    live_.push_back(span);
  }

  Subject& subject_;
  std::mt19937 random_;
  Spans live_;
  size_t refusals_ = 0;
};

TEST_CASE("Threads that run out at once wait for one new region") {
  Subject subject;
  std::vector<std::jthread> others;
  std::atomic<int> served = 0;
  const auto allocate = [&] {
    if (subject.pages.Allocate({.pages = kOnePage}) != nullptr) ++served;
  };
  std::atomic<int> calls = 0;
  subject.os.meanwhile = [&] {
    if (calls++ != 0) return;
    while (others.size() < 8) others.emplace_back(allocate);
    WaitNanoseconds(20'000'000);
  };
  std::jthread(allocate).join();
  others.clear();
  CHECK(served == 9);
  CHECK(subject.pages.stats().map_count == 1);
}

TEST_CASE("Random calls, some made during others' system calls, keep every page accounted for") {
  const Machine machine = GENERATE(from_range(kMachines));
  const bool is_cramped = GENERATE(false, true);
  CAPTURE(machine.page_size, machine.address_bits, is_cramped);
  Subject subject(machine, 4 * kMiB);
  if (is_cramped) subject.os.address_limit = 130 * kMiB;
  RandomProgram program(subject, machine.address_bits);
  bool grows = true;
  int depth = 0;
  subject.os.meanwhile = [&] {
    if (subject.pages.lock().held()) return subject.Expect(false, "calls the OS under its lock");
    // One thread plays them all, so it cannot wait at a gate. It overtakes instead.
    for (GrowthGate* gate : subject.pages.gates()) gate->ResetInChild();
    ++depth;
    while (depth <= 2 && program.Below(2) == 0) program.Step(grows);
    --depth;
  };
  for (int step = 0; step < 12000 && subject.os.faults.empty(); ++step) {
    grows = step % 4000 < 2200;
    program.Step(grows);
    subject.CheckTotals();
  }
  REQUIRE_THAT(subject.os.faults, Catch::Equals(Faults{}));
  CHECK((program.refusals() != 0) == is_cramped);

  subject.os.meanwhile = [] {};
  program.FreeAll();
  subject.pages.Release(SIZE_MAX);
  subject.CheckTotals();
  CHECK_THAT(subject.os.faults, Catch::Equals(Faults{}));
  // Filled and unfilled spans do not join, and so may share a page of the OS that cannot go.
  if (machine.page_size > kPageSize) return;
  CHECK(subject.pages.stats().dirty_bytes == 0);
  subject.pages.UnmapFreeSpans(kPageSize, true);
  CHECK(subject.os.mapped_bytes() == 0);
}

TEST_CASE("A small heap, and any heap with huge pages off, gives no advice after it has started") {
  const Machine machine = GENERATE(from_range(kMachines));
  const bool is_off = GENERATE(false, true);
  Subject subject(machine, is_off ? PageHeap::kNoHugePages : kLargeHeap);
  const size_t at_start = subject.os.advice_calls;
  CHECK(at_start == (machine.huge_unasked && !is_off ? 1 : 0));
  const Spans spans = subject.AllocateDense(is_off ? 3 * kLargeHeap : kLargeHeap - 8 * kMiB);
  for (size_t index = 0; index < spans.size(); ++index) {
    if (index % 16 != 0) subject.Free(spans[index]);
  }
  CHECK(subject.pages.Release(SIZE_MAX) > 0);
  CHECK(subject.os.advice_calls == at_start);
  if (!is_off) CHECK(subject.os.HugeBytes() == 0);
}

TEST_CASE("A large dense heap has huge pages, and sparse spans among it have none") {
  const Machine machine = GENERATE(from_range(kMachines));
  Subject subject(machine);
  constexpr size_t kRounds = 100;
  for (size_t round = 0; round < kRounds; ++round) {
    subject.AllocateDense(4 * kMiB);
    subject.Allocate({.pages = PageCount::Covering(5 * kMiB)}, kPageSize);
  }
  subject.os.Collapse();
  const size_t dense = kRounds * 4 * kMiB;
  CHECK(subject.os.HugeBytes() >= dense - kLargeHeap - kHugePageSize);
  CHECK(subject.os.ResidentBytes() <= dense + kRounds * 128 * kKiB + kHugePageSize);
  CHECK_THAT(subject.os.faults, Catch::Equals(Faults{}));
}

TEST_CASE("What is released from huge pages is not charged, stays out, and adds few mappings") {
  const Machine machine = GENERATE(from_range(kMachines));
  const size_t period = GENERATE(10, 64, 300);
  CAPTURE(machine.page_size, period);
  Subject subject(machine);
  constexpr size_t kHeap = 256 * kMiB;
  const Spans spans = subject.AllocateDense(kHeap);
  for (size_t index = 0; index < spans.size(); ++index) {
    if (index % period != 0) subject.Free(spans[index]);
  }
  subject.pages.Release(SIZE_MAX);
  const size_t kept = subject.pages.stats().in_use_spans * std::max(kSlotSpan, machine.page_size);
  CHECK(subject.os.ChargedBytes() <= kept);
  subject.os.Collapse();
  CHECK(subject.os.ChargedBytes() <= kept);
  CHECK(subject.os.MappingCount() <= 2 * kHeap / DenseRegion::kBytes);

  // Once the holes are filled again, huge pages come back.
  subject.AllocateDense(kHeap);
  subject.os.Collapse();
  CHECK(subject.os.HugeBytes() >= kHeap / 2);
  CHECK_THAT(subject.os.faults, Catch::Equals(Faults{}));
}

TEST_CASE("A small release breaks up no huge page while a whole one is free") {
  Subject subject({}, kHugePageSize);
  const Spans spans = subject.AllocateDense(16 * kMiB);
  for (size_t index = 0; index < spans.size(); ++index) {
    if (index >= 300 || (index > 100 && index % 2 == 0)) subject.Free(spans[index]);
  }
  const size_t advice_calls = subject.os.advice_calls;
  const size_t charged = subject.os.ChargedBytes();
  CHECK(subject.pages.Release(kPageSize) == kHugePageSize);
  CHECK(subject.os.ChargedBytes() == charged - kHugePageSize);
  CHECK(subject.os.advice_calls == advice_calls);
}

TEST_CASE("A forked child earns its own huge pages") {
  Subject subject;
  subject.AllocateDense(2 * kLargeHeap);
  const size_t inherited = subject.os.HugeBytes();
  subject.pages.ResetInChild();
  subject.AllocateDense(kLargeHeap);
  CHECK(subject.os.HugeBytes() == inherited);
  subject.AllocateDense(8 * kMiB);
  CHECK(subject.os.HugeBytes() == inherited + 8 * kMiB);
}

TEST_CASE("A shortened span gives its tail back at once") {
  Subject subject(GENERATE(from_range(kMachines)));
  Span* span = subject.Allocate({.pages = PageCount::Covering(40 * kMiB)});
  subject.Resize(span, PageCount::Covering(11 * kMiB));
  CHECK(subject.os.ChargedBytes() == 11 * kMiB);
}

TEST_CASE("A request that the kernel would refuse to count is refused, and leaves nothing mapped") {
  Subject subject;
  subject.os.counted_limit = 8 * kGiB;
  CHECK(subject.Allocate({.pages = PageCount::Covering(9 * kGiB)}) == nullptr);
  CHECK(subject.os.mapped_bytes() == 0);
  CHECK(subject.Allocate({.pages = PageCount::Covering(5 * kGiB)}, kPageSize) != nullptr);
}

TEST_CASE("Under an address limit, scattered free pages make room for a large span") {
  Subject subject;
  subject.os.address_limit = 200 * kMiB;
  const Spans spans = subject.AllocateDense(160 * kMiB);
  for (size_t index = 0; index < spans.size(); ++index) {
    if (index % 100 != 0) subject.Free(spans[index]);
  }
  CHECK(subject.Allocate({.pages = PageCount::Covering(180 * kMiB)}) != nullptr);
  subject.CheckTotals();
  CHECK_THAT(subject.os.faults, Catch::Equals(Faults{}));
}

TEST_CASE("The limit counts what is in use, to the page") {
  Subject subject;
  subject.pages.SetLimit(10 * kPageSize);
  Span* span = subject.Allocate({.pages = {9}});
  CHECK(subject.Allocate({.pages = {2}}) == nullptr);
  CHECK_FALSE(subject.pages.Extend(span, {11}, {11}));
  CHECK(subject.Allocate({.pages = {1}}) != nullptr);
}

TEST_CASE("Filled pages that a failed release has partly cleared no longer promise their fill") {
  Subject subject;
  Span* before = subject.Allocate(
      {.pages = PageCount::Covering(kHugePageSize - 64 * kKiB), .alignment = kHugePageSize});
  const SpanRequest request = {.pages = PageCount::Covering(128 * kKiB)};
  subject.Resize(before, before->pages + request.pages);
  subject.Resize(before, PageCount::Covering(kHugePageSize - 64 * kKiB));
  Span* span = subject.Allocate(request);
  const uintptr_t start = span->start();
  REQUIRE(start == before->end().address());
  subject.os.LockPage(span->end().address() - kPageSize);
  subject.Free(span, Contents::kFreeFill);
  subject.pages.Release(SIZE_MAX);
  REQUIRE(subject.os.ReadsAsZero(start, kPageSize));
  CHECK(subject.Allocate(request)->start() == start);
  CHECK_THAT(subject.os.faults, Catch::Equals(Faults{}));
}

}  // namespace
}  // namespace safealloc::testing
