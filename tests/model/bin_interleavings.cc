// Visits every state of a model of allocator/thread_cache/bin.h: an owner that pops and pushes with
// no lock, beside threads that pause the bin, empty it and search it. Each access of the owner is a
// step, and its stores wait in a buffer, in order, for any length of time. The one thing assumed of
// time is kLeastPauseNs: what was buffered at a pause arrives before the bin is emptied.
#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <deque>
#include <string_view>
#include <unordered_set>

#include "tests/support/scenario.h"

namespace {

constexpr uint8_t kSlotCount = 3;
constexpr uint8_t kBufferLength = 3;

// The words of shared memory.
enum Word : uint8_t { kCount, kLimit, kArray, kWordCount = kArray + kSlotCount };

// What each thread does next.
enum class Owner : uint8_t { kChoose, kPopFirst, kPopSecond, kUnpop, kPushSlot, kPushCount };
enum class Holder : uint8_t { kNobody, kReclaimer, kSearcher };  // Of the cache's lock.

struct Protocol {
  bool pop_stores_first = true;
  bool reclaimer_waits = true;
  bool push_stores_slot_first = true;
  bool search_skips_reclaimed = true;
};

struct Store {
  uint8_t word;
  uint8_t value;
};

// A slot is one bit, so that a set of them is a byte. Fields that are out of use are zero.
struct State {
  std::array<uint8_t, kWordCount> memory;
  std::array<Store, kBufferLength> buffer;
  uint8_t buffered;
  uint8_t buffered_before_pause;

  Owner owner;
  uint8_t index;  // Where it pops or pushes.
  uint8_t slot;

  Holder holder;
  uint8_t is_open;
  uint8_t reclaimed;
  uint8_t next;  // The holder goes from here to `end`.
  uint8_t end;
  uint8_t sought;
  uint8_t sought_was_absent;
  uint8_t must_find;

  uint8_t live;
  uint8_t central;

  std::string_view bytes() const { return {reinterpret_cast<const char*>(this), sizeof *this}; }
  bool operator==(const State& other) const { return bytes() == other.bytes(); }

  uint8_t OwnerLoads(uint8_t word) const {
    for (size_t age = buffered; age-- > 0;) {
      if (buffer[age].word == word) return buffer[age].value;
    }
    return memory[word];
  }
  void OwnerStores(int word, int value) {
    buffer[buffered++] = {static_cast<uint8_t>(word), static_cast<uint8_t>(value)};
  }
  void EndOwnerCall() { owner = Owner::kChoose, index = slot = 0; }
  void Unlock() {
    holder = Holder::kNobody, next = end = sought = sought_was_absent = must_find = 0;
  }
};

struct Hash {
  size_t operator()(const State& state) const {
    return std::hash<std::string_view>()(state.bytes());
  }
};

class Checker {
 public:
  explicit Checker(Protocol protocol) : protocol_(protocol) {}

  // The first fault, or nothing.
  std::string_view Run() {
    Reach({.central = (1 << kSlotCount) - 1});
    for (; fault_.empty() && !unvisited_.empty(); unvisited_.pop_front()) {
      const State state = unvisited_.front();
      if (state.buffered != 0) DrainOneStore(state);
      if (state.buffered < kBufferLength) StepOwner(state);
      StepOthers(state);
    }
    return fault_;
  }
  size_t state_count() const { return seen_.size(); }

 private:
  void Reach(const State& state) {
    if (seen_.insert(state).second) unvisited_.push_back(state);
  }
  void Require(bool holds, std::string_view fault) {
    if (!holds && fault_.empty()) fault_ = fault;
  }
  void Give(State& state, uint8_t slot, uint8_t State::*set) {
    Require(slot != 0 && ((state.live | state.central) & slot) == 0, "a slot has two owners");
    state.*set |= slot;
  }
  template <typename Visit>
  static void ForEachSlot(uint8_t set, Visit visit) {
    for (uint8_t slot = 1; slot <= set; slot *= 2) {
      if ((set & slot) != 0) visit(slot);
    }
  }

  void DrainOneStore(State state) {
    state.memory[state.buffer[0].word] = state.buffer[0].value;
    std::shift_left(state.buffer.begin(), state.buffer.end(), 1);
    state.buffer.back() = {};
    --state.buffered;
    if (state.buffered_before_pause != 0) --state.buffered_before_pause;
    Reach(state);
  }

  void StepOwner(State state) {
    switch (state.owner) {
      case Owner::kChoose:
        StartPop(state);
        ForEachSlot(state.live & ~state.sought, [&](uint8_t slot) { StartPush(state, slot); });
        // Taking a lock drains the buffer.
        if (state.buffered == 0 && state.holder == Holder::kNobody) TakeSlowPath(state);
        return;
      case Owner::kPopFirst:
      case Owner::kPopSecond:
        return ContinuePop(state);
      case Owner::kUnpop:
        state.OwnerStores(kCount, state.index + 1);
        state.EndOwnerCall();
        return Reach(state);
      case Owner::kPushSlot:
      case Owner::kPushCount:
        return ContinuePush(state);
    }
  }

  void StartPop(State state) {
    if (state.OwnerLoads(kCount) == 0) return;
    state.index = state.OwnerLoads(kCount) - 1;
    state.slot = state.OwnerLoads(kArray + state.index);
    state.owner = Owner::kPopFirst;
    Reach(state);
  }

  void ContinuePop(State state) {
    const bool is_first = state.owner == Owner::kPopFirst;
    // While its owner is taking a slot, that slot may count as taken.
    if (state.slot == state.sought) state.must_find = 0;
    State declined = state;
    declined.owner = Owner::kUnpop;
    if (is_first == protocol_.pop_stores_first) {
      state.OwnerStores(kCount, state.index);
    } else {
      Reach(declined);  // The caller may not want the slot after all.
      if (state.index >= state.OwnerLoads(kLimit)) return;
    }
    if (is_first) {
      state.owner = Owner::kPopSecond;
    } else {
      Give(state, state.slot, &State::live);
      state.EndOwnerCall();
    }
    Reach(state);
  }

  void StartPush(State state, uint8_t slot) {
    state.index = state.OwnerLoads(kCount);
    if (state.index >= state.OwnerLoads(kLimit)) return;
    state.slot = slot;
    state.live &= ~slot;
    state.owner = Owner::kPushSlot;
    Reach(state);
  }

  void ContinuePush(State state) {
    const bool is_first = state.owner == Owner::kPushSlot;
    if (is_first == protocol_.push_stores_slot_first) {
      state.OwnerStores(kArray + state.index, state.slot);
    } else {
      state.OwnerStores(kCount, state.index + 1);
    }
    state.owner = Owner::kPushCount;
    if (!is_first) state.EndOwnerCall();
    Reach(state);
  }

  // Resumes the bin at any capacity, and trades with the central tier. Only holders of the lock
  // look at a bin, so all of this is one step.
  void TakeSlowPath(State state) {
    uint8_t& count = state.memory[kCount];
    uint8_t* array = &state.memory[kArray];
    Require(count >= state.reclaimed, "a slot has two owners");
    std::shift_left(array, array + count, state.reclaimed);
    count -= std::min(count, state.reclaimed);
    state.reclaimed = 0;
    State all = state;
    for (size_t index = 0; index < count; ++index) Give(all, array[index], &State::central);
    Require(std::popcount<uint8_t>(all.live | all.central) == kSlotCount, "a slot is lost");
    if (!fault_.empty()) return;

    const auto reach_at_each_capacity = [&](State resumed) {
      for (uint8_t limit = resumed.memory[kCount]; limit <= kSlotCount; ++limit) {
        resumed.memory[kLimit] = limit;
        resumed.is_open = limit != 0 ? 1 : 0;
        Reach(resumed);
      }
    };
    reach_at_each_capacity(state);
    reach_at_each_capacity((all.memory[kCount] = 0, all));
    ForEachSlot(state.central, [&](uint8_t slot) {
      State refilled = state;
      refilled.central &= ~slot;
      refilled.memory[kArray + refilled.memory[kCount]++] = slot;
      reach_at_each_capacity(refilled);
    });
  }

  void StepOthers(State state) {
    if (state.holder == Holder::kNobody) {
      if (state.is_open != 0) Visit(state);
      ForEachSlot((1 << kSlotCount) - 1, [&](uint8_t slot) { StartSearch(state, slot); });
      return;
    }
    if (state.next >= state.end) {
      Require(state.must_find == 0, "the search misses a free slot");
      state.Unlock();
      return Reach(state);
    }
    const uint8_t slot = state.memory[kArray + state.next++];
    if (state.holder == Holder::kReclaimer) {
      Give(state, slot, &State::central);
      ++state.reclaimed;
    } else if (slot == state.sought) {
      Require(state.sought_was_absent == 0, "the search finds a live slot");
      state.Unlock();
    }
    Reach(state);
  }

  void Visit(State state) {
    if (state.memory[kLimit] != 0) {
      state.memory[kLimit] = 0;
      state.buffered_before_pause = protocol_.reclaimer_waits ? state.buffered : 0;
    } else if (state.buffered_before_pause == 0) {
      state.holder = Holder::kReclaimer;
      state.is_open = 0;
      state.next = state.reclaimed;
      state.end = state.memory[kCount];
    }
    Reach(state);
  }

  // The searcher was handed its slot after the owner's last use of it, so those stores have
  // arrived. A slot that was reclaimed may be live again by way of another cache.
  void StartSearch(State state, uint8_t slot) {
    const bool is_in_use = state.owner != Owner::kChoose && state.slot == slot;
    if (state.buffered != 0 || (is_in_use && ((state.live | state.central) & slot) == 0)) return;
    state.holder = Holder::kSearcher;
    state.sought = slot;
    state.sought_was_absent = ((state.live | state.central) & slot) != 0 ? 1 : 0;
    state.must_find = 1 - state.sought_was_absent;
    state.next = protocol_.search_skips_reclaimed ? state.reclaimed : 0;
    state.end = state.memory[kCount];
    Reach(state);
  }

  Protocol protocol_;
  std::string_view fault_;
  std::unordered_set<State, Hash> seen_;
  std::deque<State> unvisited_;
};

}  // namespace

SCENARIO(protocol_is_sound) {
  Checker checker({});
  const std::string_view fault = checker.Run();
  PrintNumber("states", checker.state_count());
  PrintValue("fault", fault.empty() ? "none" : fault.data());
  EXPECT(fault.empty());
}

// The model is fine enough to tell: each part of the protocol is needed.
SCENARIO(faults_are_found) {
  EXPECT(Checker({.pop_stores_first = false}).Run() == "a slot has two owners");
  EXPECT(Checker({.reclaimer_waits = false}).Run() == "a slot has two owners");
  EXPECT(!Checker({.push_stores_slot_first = false}).Run().empty());
  EXPECT(Checker({.search_skips_reclaimed = false}).Run() == "the search finds a live slot");
}
