#include "runtime/observers/failures.h"

#include <array>
#include <atomic>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/stacks/frame_format.h"
#include "debug/stacks/stack_store.h"
#include "platform/base/mix_bits.h"
#include "platform/threads/thread.h"
#include "runtime/base/started.h"
#include "runtime/observers/observers.h"

namespace safealloc {
namespace {

// One for each API that has a failure callback, with room to spare.
constinit std::array<std::atomic<FailureListener>, 4> listeners{};
SAFEALLOC_THREAD_LOCAL bool in_listener = false;

struct Injection {
  std::atomic<size_t> after;
  std::atomic<size_t> count;
  std::atomic<double> rate;
  std::atomic<uint64_t> seed;
  std::atomic<size_t> allocations;
  std::atomic<size_t> failures;
};
constinit Injection injection{};

// From 0 up to 1. It depends on nothing but its arguments, so a seed repeats its failures.
double Draw(uint64_t seed, uint64_t number) {
  return static_cast<double>(MixBits(MixBits(seed) + (number + 1) * kGoldenRatio) >> 11) * 0x1p-53;
}

[[gnu::noinline]] void LogInjectedFailure(size_t number, const Request& request) {
  Log log;
  log << "safealloc: failing allocation " << number + 1 << ", of " << Count{request.size, "byte"}
      << '\n';
  WriteTextStack(log, StackFrames(CaptureStack(request.call.caller, kDefaultFrames)),
                 SymbolizeStack);
}

bool Admit(const Operation& operation) {
  if (!operation.allocates || in_listener) return true;
  const size_t number = injection.allocations++;
  const bool chosen = number >= injection.after || Draw(injection.seed, number) < injection.rate;
  if (!chosen || injection.failures++ >= injection.count) return true;
  if (options().verbose) LogInjectedFailure(number, operation.request);
  return false;
}

constexpr Observer kInjector = {.before = Admit};

}  // namespace

void AddFailureListener(FailureListener listener) {
  for (std::atomic<FailureListener>& place : listeners) {
    FailureListener holder = nullptr;
    if (place.compare_exchange_strong(holder, listener) || holder == listener) return;
  }
}

void TellFailureListeners(const Request& request) {
  if (in_listener) return;
  in_listener = true;
  for (const FailureListener listener : listeners) {
    if (listener != nullptr) listener(request);
  }
  in_listener = false;
}

void InjectFailures(const FailurePlan& plan) {
  EnsureStarted();
  RemoveObserver(kInjector);
  if (plan.after == SIZE_MAX && plan.rate <= 0) return;
  injection.after = plan.after;
  injection.count = plan.count;
  injection.rate = plan.rate;
  injection.seed = plan.seed;
  injection.allocations = 0;
  injection.failures = 0;
  AddObserver(kInjector);
}

void InjectFailuresFromOptions() {
  const Options& wanted = options();
  if (!wanted.given.fail_after && !wanted.given.fail_rate) return;
  InjectFailures({wanted.fail_after, wanted.fail_count, wanted.fail_rate, wanted.fail_seed});
}

}  // namespace safealloc
