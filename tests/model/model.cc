// Random programs, run from several threads against a model of what each block must hold. In some,
// a share of one system call fails. The level and options come from the environment.
#include <rapidcheck.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <mutex>
#include <ostream>
#include <thread>
#include <vector>

#include "platform/base/syscall.h"
#include "safealloc/safealloc.h"
#include "tests/model/entry_points.h"
#include "tests/support/scenario.h"

namespace safealloc::testing {
namespace {

constexpr size_t kPlaces = 48;
constexpr size_t kMaxThreads = 4;

enum Action { kAllocate, kResize, kResizeInPlace, kRelease, kBurst, kTrim, kCheckHeap };

struct Step {
  Action action;
  size_t place;
  size_t way;
  Shape shape;
};

struct Failures {
  int call = -1;
  int error = ENOMEM;
  unsigned one_in = 1;
};

std::ostream& operator<<(std::ostream& out, const Step& step) {
  return out << "{action " << step.action << ", place " << step.place << ", way " << step.way
             << ", size " << step.shape.size << ", alignment " << step.shape.alignment << '}';
}

std::ostream& operator<<(std::ostream& out, const Failures& plan) {
  return out << "{call " << plan.call << ", error " << plan.error << ", 1 in " << plan.one_in
             << '}';
}

// All threads share the places, so blocks pass between them.
struct Place {
  std::mutex mutex;
  uint8_t* block = nullptr;
  size_t usable = 0;
  uint8_t tag = 0;
  Shape shape;
  const Pair* pair = nullptr;
};

std::array<Place, kPlaces> places;
std::mutex extents_mutex;
std::array<std::pair<const uint8_t*, const uint8_t*>, kPlaces> extents;

Failures failures;
std::atomic<unsigned> calls_seen = 0;
std::atomic<size_t> calls_failed = 0;
thread_local bool may_fail = false;
// The first broken promise. Noting it does not allocate.
std::atomic<const char*> broken = nullptr;

#define PROMISE(condition) ((condition) || (broken = #condition, false))

int FailSome(int call, const SyscallArguments& /*arguments*/) {
  if (!may_fail || call != failures.call || ++calls_seen % failures.one_in != 0) return 0;
  ++calls_failed;
  return failures.error;
}

// Visits the bytes near both ends and a sample of the others, since page faults are slow.
template <typename Visit>
bool ForSampledBytes(size_t from, size_t to, size_t size, Visit visit) {
  constexpr size_t kEdge = 256;
  constexpr size_t kStride = 100'003;
  for (size_t i = 0; i < std::min(size, to);) {
    if (i >= from && !visit(i)) return false;
    i = i < kEdge || i + kEdge >= size ? i + 1 : std::min(i + kStride, size - kEdge);
  }
  return true;
}

bool KeepsContents(const uint8_t* block, const Place& place, size_t kept) {
  return ForSampledBytes(0, kept, place.usable,
                         [&](size_t i) { return block[i] == uint8_t(place.tag + i); });
}

bool IsZero(const uint8_t* block, size_t from, size_t size) {
  return ForSampledBytes(from, size, size, [&](size_t i) { return block[i] == 0; });
}

void SetExtent(const Place& place, const uint8_t* start, size_t size) {
  const std::lock_guard guard(extents_mutex);
  const uint8_t* end = start == nullptr ? start : start + std::max<size_t>(size, 1);
  extents[&place - places.data()] = {};
  for (const auto& [other_start, other_end] : extents) {
    PROMISE(end <= other_start || other_end <= start);
  }
  extents[&place - places.data()] = {start, end};
}

void Settle(Place& place, void* block, Shape shape, const Pair& pair) {
  place.block = static_cast<uint8_t*>(block);
  place.usable = malloc_usable_size(block);
  place.shape = shape;
  place.pair = &pair;
  ++place.tag;
  PROMISE(reinterpret_cast<uintptr_t>(block) % shape.alignment == 0);
  PROMISE(place.usable >= shape.size && sallocx(block, 0) == place.usable);
  SetExtent(place, place.block, place.usable);
  ForSampledBytes(0, place.usable, place.usable, [&](size_t i) {
    place.block[i] = place.tag + i;
    return true;
  });
}

void Release(Place& place) {
  if (place.block == nullptr) return;
  PROMISE(KeepsContents(place.block, place, place.usable));
  SetExtent(place, nullptr, 0);
  errno = EDOM;
  place.pair->release(place.block, place.shape);
  PROMISE(errno == EDOM);
  place.block = nullptr;
}

Shape ShapeFor(Shape shape, int traits) {
  if ((traits & Pair::kAligns) == 0) shape.alignment = 16;
  if ((traits & Pair::kNeedsSize) != 0) shape.size = std::max<size_t>(shape.size, 1);
  return shape;
}

void Allocate(Place& place, const Step& step) {
  Release(place);
  const Pair& pair = kPairs[step.way % std::size(kPairs)];
  const Shape shape = ShapeFor(step.shape, pair.traits);
  void* block = nullptr;
  try {
    block = pair.allocate(shape);
  } catch (const std::bad_alloc&) {
  }
  if (!PROMISE(block != nullptr || failures.call == SYS_mmap) || block == nullptr) return;
  if ((pair.traits & Pair::kZeroes) != 0) {
    PROMISE(IsZero(static_cast<uint8_t*>(block), 0, shape.size));
  }
  Settle(place, block, shape, pair);
}

void Resize(Place& place, const Step& step) {
  if (place.block == nullptr || (place.pair->traits & Pair::kResizable) == 0) return;
  const Resizer& resizer = kResizers[step.way % std::size(kResizers)];
  const bool in_place = step.action == kResizeInPlace;
  Shape shape = ShapeFor(step.shape, (in_place ? 0 : resizer.traits) | Pair::kNeedsSize);
  SetExtent(place, nullptr, 0);
  uint8_t* block = place.block;
  if (in_place) {
    shape.size = xallocx(block, shape.size, 0, 0);
  } else {
    block = static_cast<uint8_t*>(resizer.resize(block, shape));
  }
  if (block == nullptr) {
    PROMISE(failures.call == SYS_mmap);
    return SetExtent(place, place.block, place.usable);
  }
  PROMISE(KeepsContents(block, place, shape.size));
  if (!in_place && (resizer.traits & Pair::kZeroes) != 0) {
    PROMISE(IsZero(block, place.usable, shape.size));
  }
  Settle(place, block, shape, kPairs[0]);
}

// Enough blocks of one size to pass through the central list and the page heap.
void Burst(const Step& step) {
  const size_t size = sizeof(size_t) + step.shape.size % 20000;
  std::array<size_t*, 300> blocks{};
  const size_t count = std::min({blocks.size(), 3 * step.way, 400'000 / size});
  for (size_t i = 0; i < count; ++i) {
    blocks[i] = static_cast<size_t*>(malloc(size));
    if (blocks[i] != nullptr) *blocks[i] = i;
  }
  for (size_t i = 0; i < count; ++i) {
    PROMISE(blocks[i] != nullptr ? *blocks[i] == i : failures.call == SYS_mmap);
    free(blocks[i]);
  }
}

void Perform(const Step& step) {
  may_fail = step.action != kCheckHeap;
  Place& place = places[step.place];
  const std::lock_guard guard(place.mutex);
  if (step.action == kAllocate) Allocate(place, step);
  if (step.action == kResize || step.action == kResizeInPlace) Resize(place, step);
  if (step.action == kRelease) Release(place);
  if (step.action == kBurst) Burst(step);
  if (step.action == kTrim) malloc_trim(step.shape.size);
  if (step.action == kCheckHeap) PROMISE(safealloc_check_heap() == 0);
  may_fail = false;
}

void RunTogether(const std::vector<std::vector<Step>>& programs) {
  std::vector<std::jthread> threads;
  threads.reserve(programs.size());
  for (const std::vector<Step>& program : programs) {
    threads.emplace_back([&program] { std::ranges::for_each(program, Perform); });
  }
}

size_t LiveBlocks() {
  safealloc_heap_info info;
  safealloc_get_heap_info(&info, sizeof info);
  return info.allocated.blocks;
}

rc::Gen<size_t> Below(size_t bound) {
  return rc::gen::resize(rc::kNominalSize, rc::gen::inRange<size_t>(0, bound));
}

rc::Gen<Step> AnyStep() {
  return rc::gen::exec([] {
    const auto action = *rc::gen::weightedElement<Action>({{80, kAllocate},
                                                           {60, kResize},
                                                           {10, kResizeInPlace},
                                                           {30, kRelease},
                                                           {10, kBurst},
                                                           {2, kTrim},
                                                           {1, kCheckHeap}});
    // The bounds lie just past the largest slot, and past the size from which pages are moved.
    const size_t size = *Below(*rc::gen::weightedElement<size_t>(
        {{30, 40}, {40, 1100}, {20, 70'000}, {8, 300'000}, {2, 9'000'000}}));
    const size_t alignment = size_t{16}
                             << *Below(*rc::gen::weightedElement<size_t>({{9, 10}, {1, 19}}));
    return Step{action, *Below(kPlaces), *Below(4 * std::size(kPairs)), {size, alignment}};
  });
}

rc::Gen<Failures> AnyFailures() {
  return rc::gen::exec([] {
    return Failures{*rc::gen::element<int>(-1, -1, -1, SYS_mmap, SYS_munmap, SYS_mremap,
                                           SYS_madvise, SYS_futex),
                    *rc::gen::element(ENOMEM, EPERM, ENOSYS), *rc::gen::element(1U, 2U, 5U)};
  });
}

void HoldsForAnyProgram() {
  failures = *AnyFailures();
  const auto programs = *rc::gen::container<std::vector<std::vector<Step>>>(
      1 + *Below(kMaxThreads), rc::gen::container<std::vector<Step>>(AnyStep()));
  broken = nullptr;
  const size_t live_before = LiveBlocks();
  RunTogether(programs);
  PROMISE(safealloc_check_heap() == 0);
  std::ranges::for_each(places, Release);
  PROMISE(LiveBlocks() == live_before);
  if (broken != nullptr) RC_FAIL(broken.load());
}

}  // namespace

SCENARIO(any_program) {
  SetSyscallFilter(FailSome);
  // libc keeps a block for each thread's stack that it has cached.
  RunTogether(std::vector<std::vector<Step>>(kMaxThreads));
  EXPECT(rc::check(HoldsForAnyProgram));
  EXPECT(calls_failed > 0);
}

}  // namespace safealloc::testing
