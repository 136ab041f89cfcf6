#include "runtime/base/background_thread.h"

#include <atomic>

#include "allocator/heap/upkeep.h"
#include "platform/process/clock.h"
#include "platform/threads/thread.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

enum class State : uint8_t { kOff, kOn, kStopping };

constinit std::atomic<State> state = State::kOff;
constinit std::atomic<uint64_t> run_count = 0;

// A process lasts as long as any of its threads, so this one must not be the last. That can happen
// only once the thread that started it has ended.
constinit ThreadExitWatch starter_watch;
constinit std::atomic<bool> watches_starter = false;
constinit std::atomic<bool> starter_has_ended = false;

void Run() {
  while (true) {
    SleepMilliseconds(kBackgroundPeriodMs);
    if (starter_has_ended && MayBeLastThread()) state = State::kStopping;
    State stopping = State::kStopping;
    if (state.compare_exchange_strong(stopping, State::kOff)) return;
    DoUpkeepIfDue(heap);
    ServeRequestInBackground();
    ++run_count;
  }
}

bool StartThread() {
  if (!watches_starter.exchange(true)) starter_watch.Start([] { starter_has_ended = true; });
  starter_has_ended = !starter_watch.WatchThisThread();
  return StartQuietThread("safealloc", Run);
}

}  // namespace

bool SetBackgroundThread(bool on) {
  if (!on) {
    State running = State::kOn;
    state.compare_exchange_strong(running, State::kStopping);
    return true;
  }
  if (state.exchange(State::kOn) != State::kOff || StartThread()) return true;
  state = State::kOff;
  return false;
}

bool BackgroundThreadRuns() { return state == State::kOn; }

uint64_t BackgroundRunCount() { return run_count; }

void RestartBackgroundThreadInChild() {
  if (state != State::kOff && state.exchange(State::kOff) == State::kOn) SetBackgroundThread(true);
}

}  // namespace safealloc
