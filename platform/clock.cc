#include "platform/clock.h"

#include <cerrno>
#include <ctime>

#include "platform/syscall.h"

namespace safealloc {
namespace {

// Through libc, which answers from the vDSO without entering the kernel.
uint64_t Nanoseconds(clockid_t clock) {
  const int saved_errno = errno;
  timespec now{};
  clock_gettime(clock, &now);
  errno = saved_errno;
  return static_cast<uint64_t>(now.tv_sec) * 1'000'000'000 + static_cast<uint64_t>(now.tv_nsec);
}

}  // namespace

uint64_t MonotonicNanoseconds() { return Nanoseconds(CLOCK_MONOTONIC); }

uint64_t CoarseMilliseconds() { return Nanoseconds(CLOCK_MONOTONIC_COARSE) / 1'000'000; }

void SleepMilliseconds(uint64_t milliseconds) {
  const timespec duration = {.tv_sec = static_cast<time_t>(milliseconds / 1000),
                             .tv_nsec = static_cast<int64_t>(milliseconds % 1000) * 1'000'000};
  Syscall(SYS_nanosleep, &duration, nullptr);
}

}  // namespace safealloc
