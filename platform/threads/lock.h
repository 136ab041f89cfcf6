// A four-byte mutex that spins briefly and then sleeps. Zero is unlocked, so it needs no
// constructor and a reader of a core file can tell whether it was held. While the process has one
// thread it uses no atomic instruction, which would wait for every store before it.
#pragma once

#include <atomic>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "platform/threads/lock_meter.h"
#include "platform/threads/thread.h"

namespace safealloc {

// Counts the locks that this thread holds or waits for. The program's code never runs under one,
// except in a signal handler, which must then take no lock: it might wait for its own thread.
class CriticalSections {
 public:
  static void Enter() {
    ++depth_;
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }
  static void Leave() {
    std::atomic_signal_fence(std::memory_order_seq_cst);
    --depth_;
  }
  static bool AnyIsOpen() { return depth_ != 0; }

 private:
  SAFEALLOC_THREAD_LOCAL static inline uint32_t depth_ = 0;
};

class ABSL_LOCKABLE Lock {
 public:
  constexpr Lock() = default;

  void Acquire() ABSL_EXCLUSIVE_LOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    CriticalSections::Enter();
    AcquireUncounted();
  }
  bool TryAcquire() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) {
    CriticalSections::Enter();
    if (TakeIfFree()) {
      meter_.Acquired();
      return true;
    }
    CriticalSections::Leave();
    return false;
  }
  void Release() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    ReleaseUncounted();
    CriticalSections::Leave();
  }

  // These two neither open nor close a critical section.
  void AcquireUncounted() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    if (!TakeIfFree()) [[unlikely]] {
      AcquireContended();
    }
    meter_.Acquired();
  }
  void ReleaseUncounted() ABSL_UNLOCK_FUNCTION() {
    meter_.Releasing();
    if (!MayHaveThreads()) return state_.store(kFree, std::memory_order_release);
    if (state_.exchange(kFree, std::memory_order_release) == kHeldWithSleepers) [[unlikely]] {
      WakeOne();
    }
  }
  bool held() const { return state_.load(std::memory_order_relaxed) != kFree; }
  const LockMeter& meter() const { return meter_; }

 private:
  enum State : uint32_t { kFree, kHeld, kHeldWithSleepers };

  bool TakeIfFree() {
    if (!MayHaveThreads() && !held()) {
      state_.store(kHeld, std::memory_order_relaxed);
      std::atomic_signal_fence(std::memory_order_seq_cst);
      return true;
    }
    uint32_t expected = kFree;
    return state_.compare_exchange_strong(expected, kHeld, std::memory_order_acquire,
                                          std::memory_order_relaxed);
  }
  void AcquireContended();
  void WakeOne();

  std::atomic<uint32_t> state_ = kFree;
  [[no_unique_address]] LockMeter meter_;
};

class ABSL_SCOPED_LOCKABLE LockGuard {
 public:
  explicit LockGuard(Lock& lock) ABSL_EXCLUSIVE_LOCK_FUNCTION(lock) : lock_(lock) {
    lock_.Acquire();
  }
  ~LockGuard() ABSL_UNLOCK_FUNCTION() { lock_.Release(); }
  LockGuard(const LockGuard&) = delete;
  LockGuard& operator=(const LockGuard&) = delete;

 private:
  Lock& lock_;
};

// Waits at least this long, with only the system call that a lock would make.
void WaitNanoseconds(uint64_t duration);

// Runs something slow, such as a system call, with a held lock released.
template <typename Work>
auto Unlocked(Lock& lock, Work work) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock) {
  lock.ReleaseUncounted();
  const auto result = work();
  lock.AcquireUncounted();
  return result;
}

}  // namespace safealloc
