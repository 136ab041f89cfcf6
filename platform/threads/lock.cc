#include "platform/threads/lock.h"

#include <linux/futex.h>

#include <ctime>

#include "platform/base/syscall.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

// About as long as the longest critical section, and far shorter than a sleep and a wake-up.
constexpr int kSpins = 200;
// The holder's wake-up call can fail, as when only its thread is under a seccomp filter.
constexpr timespec kLongestSleep = {.tv_nsec = 50'000'000};

void RelaxCpu() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#else
  asm volatile("yield");
#endif
}

}  // namespace

void Lock::AcquireContended() {
  for (int spin = 0; spin < kSpins; ++spin) {
    if (!held() && TakeIfFree()) return;
    RelaxCpu();
  }
  while (state_.exchange(kHeldWithSleepers, std::memory_order_acquire) != kFree) {
    Syscall(SYS_futex, &state_, FUTEX_WAIT_PRIVATE, kHeldWithSleepers, &kLongestSleep);
  }
}

void WaitNanoseconds(uint64_t duration) {
  constexpr uint64_t kSecond = 1'000'000'000;
  const uint64_t end = MonotonicNanoseconds() + duration;
  for (uint64_t now = end - duration; now < end; now = MonotonicNanoseconds()) {
    const timespec left = {.tv_sec = static_cast<time_t>((end - now) / kSecond),
                           .tv_nsec = static_cast<int64_t>((end - now) % kSecond)};
    const uint32_t word = 0;
    Syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, word, &left);
  }
}

void Lock::WakeOne() { Syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 1); }

}  // namespace safealloc
