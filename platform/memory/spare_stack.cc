#include "platform/memory/spare_stack.h"

#include <ucontext.h>

#include <array>
#include <csignal>
#include <cstddef>
#include <cstdint>

#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

struct SpareStack {
  std::array<std::byte, 256 * kKiB> bytes;
  ucontext_t outer;
  ucontext_t inner;
  const absl::FunctionRef<void()>* function;
};

// makecontext passes only ints.
void Enter(uint32_t high, uint32_t low) {
  (*PointerTo<SpareStack>(uintptr_t{high} << 32 | low)->function)();
}

bool Switch(SpareStack& spare) {
  if (getcontext(&spare.inner) != 0) return false;
  spare.inner.uc_stack = {.ss_sp = spare.bytes.data(), .ss_size = spare.bytes.size()};
  spare.inner.uc_link = &spare.outer;
  // The kernel would take the signal stack for unused, and put another signal over our frames.
  sigset_t& mask = spare.inner.uc_sigmask;
  for (int signal = 1; signal < NSIG; ++signal) {
    const bool reserved = signal > SIGSYS && signal < SIGRTMIN;
    if (!reserved && signal != SIGSEGV && signal != SIGTRAP) sigaddset(&mask, signal);
  }
  const uintptr_t address = AddressOf(&spare);
  makecontext(&spare.inner, reinterpret_cast<void (*)()>(Enter), 2,
              static_cast<uint32_t>(address >> 32), static_cast<uint32_t>(address));
  return swapcontext(&spare.outer, &spare.inner) == 0;
}

}  // namespace

void RunOnSpareStack(absl::FunctionRef<void()> function) {
  __builtin_unwind_init();  // A leak scan finds the registers here, and not on the spare stack.
  auto* spare = static_cast<SpareStack*>(MapMetadata(sizeof(SpareStack)));
  if (spare != nullptr) spare->function = &function;
  if (spare == nullptr || !Switch(*spare)) function();
  UnmapMetadata(spare);
}

}  // namespace safealloc
