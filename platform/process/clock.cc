#include "platform/process/clock.h"

#include <atomic>
#include <ctime>

#include "platform/base/syscall.h"
#include "platform/process/exports.h"

namespace safealloc {
namespace {

using ReadClock = int(clockid_t, timespec*);

constinit std::atomic<ReadClock*> read_clock = nullptr;

// Not libc's function: libraries that fake the time replace it with one that allocates.
[[gnu::cold]] ReadClock* FindClock() {
  const Exports vdso(VdsoImage());
  if (auto* found = vdso.Find<ReadClock>("__vdso_clock_gettime")) return found;
  if (auto* found = vdso.Find<ReadClock>("__kernel_clock_gettime")) return found;
  return [](clockid_t clock, timespec* now) {
    return static_cast<int>(Syscall(SYS_clock_gettime, clock, now));
  };
}

uint64_t Nanoseconds(clockid_t clock) {
  ReadClock* read = read_clock.load(std::memory_order_relaxed);
  if (read == nullptr) read_clock = read = FindClock();
  timespec now{};
  // A kernel or an emulator may lack the coarse clock.
  if (read(clock, &now) != 0 && clock != CLOCK_MONOTONIC) read(CLOCK_MONOTONIC, &now);
  return static_cast<uint64_t>(now.tv_sec) * 1'000'000'000 + static_cast<uint64_t>(now.tv_nsec);
}

}  // namespace

uint64_t MonotonicNanoseconds() { return Nanoseconds(CLOCK_MONOTONIC); }

uint64_t CoarseMilliseconds() { return Nanoseconds(CLOCK_MONOTONIC_COARSE) / 1'000'000; }

void SleepMilliseconds(uint64_t milliseconds) {
  const timespec duration = {.tv_sec = static_cast<time_t>(milliseconds / 1000),
                             .tv_nsec = static_cast<int64_t>(milliseconds % 1000) * 1'000'000};
  // The call that libc's own sleeps make, so filters allow it.
  Syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, &duration, nullptr);
}

}  // namespace safealloc
