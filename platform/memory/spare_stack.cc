#include "platform/memory/spare_stack.h"

#include <csignal>
#include <cstddef>
#include <cstdint>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/memory/metadata_memory.h"

// Calls `function` on `argument` with the stack pointer at `top`. A walk of the stack ends here.
extern "C" [[gnu::visibility("hidden")]] void SafeallocCallOnStack(const void* argument,
                                                                   void (*function)(const void*),
                                                                   uintptr_t top);
asm(R"(
  .pushsection .text
  .balign 16
  .globl SafeallocCallOnStack
  .hidden SafeallocCallOnStack
  .type SafeallocCallOnStack, %function
SafeallocCallOnStack:
  .cfi_startproc
)"
#if defined(__x86_64__)
    R"(
  .cfi_undefined rip
  push %rbp
  mov %rsp, %rbp
  mov %rdx, %rsp
  call *%rsi
  leave
)"
#else
    R"(
  .cfi_undefined x30
  stp x29, x30, [sp, -16]!
  mov x29, sp
  mov sp, x2
  blr x1
  mov sp, x29
  ldp x29, x30, [sp], 16
)"
#endif
    R"(
  ret
  .cfi_endproc
  .size SafeallocCallOnStack, . - SafeallocCallOnStack
  .popsection
)");

namespace safealloc {
namespace {

using Work = absl::FunctionRef<void()>;

constexpr size_t kSpareStackBytes = 256 * kKiB;

constexpr uint64_t Bit(int signal) { return uint64_t{1} << (signal - 1); }

// libc keeps the signals between these two for itself.
uint64_t HeldSignals() {
  const uint64_t reserved = Bit(SIGRTMIN) - Bit(SIGSYS + 1);
  return ~(reserved | Bit(SIGSEGV) | Bit(SIGTRAP));
}

}  // namespace

void RunOnSpareStack(Work function) {
  __builtin_unwind_init();  // A leak scan finds the registers here, and not on the spare stack.
  void* spare = MapMetadata(kSpareStackBytes);
  if (spare == nullptr) return function();
  // The kernel would take the signal stack for unused, and put another signal over our frames.
  const uint64_t held = HeldSignals();
  uint64_t before = 0;
  const bool holds = Syscall(SYS_rt_sigprocmask, SIG_BLOCK, &held, &before, sizeof(held)) == 0;
  if (holds) {
    const auto run = [](const void* work) { (*static_cast<const Work*>(work))(); };
    SafeallocCallOnStack(&function, run, AlignDown(AddressOf(spare) + kSpareStackBytes, 16));
    Syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, 0, sizeof(before));
  } else {
    function();
  }
  UnmapMetadata(spare);
}

}  // namespace safealloc
