#include "allocator/background_thread.h"

#include <atomic>

#include "allocator/upkeep.h"
#include "platform/clock.h"
#include "platform/thread.h"

namespace safealloc {
namespace {

constexpr uint64_t kPeriodMs = 100;

enum class State : uint8_t { kOff, kOn, kStopping };

constinit std::atomic<State> state = State::kOff;

void Run() {
  while (true) {
    SleepMilliseconds(kPeriodMs);
    State stopping = State::kStopping;
    if (state.compare_exchange_strong(stopping, State::kOff)) return;
    DoUpkeepIfDue();
  }
}

}  // namespace

bool SetBackgroundThread(bool on) {
  if (!on) {
    State running = State::kOn;
    state.compare_exchange_strong(running, State::kStopping);
    return true;
  }
  if (state.exchange(State::kOn) != State::kOff || StartQuietThread("safealloc", Run)) return true;
  state = State::kOff;
  return false;
}

bool BackgroundThreadRuns() { return state == State::kOn; }

void RestartBackgroundThreadInChild() {
  if (state != State::kOff && state.exchange(State::kOff) == State::kOn) SetBackgroundThread(true);
}

}  // namespace safealloc
