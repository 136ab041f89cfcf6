// The public calls that make allocations fail, and that report failures to the program.
#include "debug/output/log.h"
#include "runtime/observers/failures.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

struct Receiver {
  safealloc_failure_callback callback = nullptr;
  void* context = nullptr;
};

// Read and written only while a Log lives, which keeps the pair whole and is safe across fork.
constinit Receiver receiver;

void CallReceiver(const Request& request) {
  const Receiver current = [] {
    const Log turn;
    return receiver;
  }();
  if (current.callback != nullptr) current.callback(request.size, current.context);
}

}  // namespace
}  // namespace safealloc

void safealloc_set_failure_callback(safealloc_failure_callback callback, void* context) {
  const safealloc::Log turn;
  safealloc::receiver = {callback, context};
  safealloc::AddFailureListener(safealloc::CallReceiver);
}

void safealloc_fail_after(size_t successes, size_t failures) {
  safealloc::InjectFailures({.after = failures != 0 ? successes : SIZE_MAX, .count = failures});
}

void safealloc_fail_randomly(double rate, uint64_t seed) {
  safealloc::InjectFailures({.rate = rate, .seed = seed});
}
