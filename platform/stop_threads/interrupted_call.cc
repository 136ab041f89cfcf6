#include "platform/stop_threads/interrupted_call.h"

#if defined(__x86_64__)

#include <sys/ptrace.h>
#include <sys/user.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

#include "platform/base/align.h"
#include "platform/process/clock.h"
#include "platform/stop_threads/blocking_calls.h"
#include "platform/unwind/registers.h"

// It runs with the stack pointer at a Frame. A system call may change rcx and the flags.
asm(R"(
  .pushsection .text
  .type safealloc_call_trampoline, @function
safealloc_call_trampoline:
  .cfi_startproc
  .cfi_def_cfa_offset 456
  .cfi_offset rip, -456
0:
  syscall
  mov 8(%rsp), %rcx       # done
  test %rax, %rax
  jns 1f
  jrcxz 2f                # An error shows only when nothing was done before it.
  xor %eax, %eax
1:
  add %rcx, %rax
  cmp 136(%rsp), %rax     # remainder.second_at
  jne 2f
  mov %rax, 8(%rsp)
  movq $-1, 136(%rsp)
  mov 144(%rsp), %rsi     # remainder.second_arguments
  mov 152(%rsp), %rdx
  mov 24(%rsp), %rax      # call.number
  jmp 0b
2:
  mov 32(%rsp), %rdi      # call.arguments
  mov 40(%rsp), %rsi
  mov 48(%rsp), %rdx
  mov 56(%rsp), %r10
  mov 64(%rsp), %r8
  mov 72(%rsp), %r9
  mov (%rsp), %rcx        # return_address
  lea 456(%rsp), %rsp
  .cfi_def_cfa_offset 0
  .cfi_register rip, rcx
  notrack jmp *%rcx
safealloc_call_trampoline_end:
  .cfi_endproc
  .size safealloc_call_trampoline, . - safealloc_call_trampoline
  .popsection
)");

namespace safealloc {

[[gnu::visibility("hidden")]] extern const char kTrampoline[] asm("safealloc_call_trampoline");
[[gnu::visibility("hidden")]] extern const char kTrampolineEnd[] asm(
    "safealloc_call_trampoline_end");

namespace {

constexpr size_t kSyscallInstructionSize = 2;

// The kernel's own results for a call that it is going to restart.
constexpr intptr_t kRestartIfAllowed = -512;
constexpr intptr_t kRestartUnlessHandled = -514;
constexpr intptr_t kRestartThroughSyscall = -516;

// Another release may have made it, so a change of meaning needs a change to the trampoline's code.
struct Frame {
  uintptr_t return_address = 0;
  intptr_t done = 0;
  uint64_t deadline = 0;  // Zero until it is known.
  SystemCall call;
  CallRemainder remainder;
};

static_assert(sizeof(Frame) + kRedZone == 456 && offsetof(Frame, call) == 24 &&
              offsetof(Frame, remainder.second_at) == 136);

constexpr std::array kArgumentRegisters = {&user_regs_struct::rdi, &user_regs_struct::rsi,
                                           &user_regs_struct::rdx, &user_regs_struct::r10,
                                           &user_regs_struct::r8,  &user_regs_struct::r9};

Frame FrameFor(const user_regs_struct& registers) {
  Frame frame = {.return_address = registers.rip,
                 .call = {.number = static_cast<intptr_t>(registers.orig_rax)}};
  std::ranges::transform(kArgumentRegisters, frame.call.arguments.begin(),
                         [&](auto member) { return static_cast<intptr_t>(registers.*member); });
  return frame;
}

void SetResult(const Tracee& tracee, intptr_t result) {
  Syscall(SYS_ptrace, PTRACE_POKEUSER, tracee.thread, offsetof(user_regs_struct, rax), result);
}

// The kernel steps back to the call's instruction, unless a signal's handler runs first.
void RestartInTrampoline(const Tracee& tracee, user_regs_struct registers, uintptr_t frame_at,
                         const Frame& frame) {
  if (!WriteToTracee(tracee, frame_at, &frame, sizeof(frame))) return;
  for (size_t i = 0; i < kArgumentRegisters.size(); ++i) {
    registers.*kArgumentRegisters[i] = frame.remainder.call.arguments[i];
  }
  registers.rax = kRestartUnlessHandled;
  registers.rsp = frame_at;
  registers.rip = registers.rcx = tracee.trampoline + kSyscallInstructionSize;
  Syscall(SYS_ptrace, PTRACE_SETREGS, tracee.thread, 0, &registers);
}

}  // namespace

std::string_view CallTrampoline() {
  return {kTrampoline, AddressOf(kTrampolineEnd) - AddressOf(kTrampoline)};
}

bool AvoidRestartSyscall(const Tracee& tracee) {
  user_regs_struct registers{};
  if (Syscall(SYS_ptrace, PTRACE_GETREGS, tracee.thread, 0, &registers) != 0 ||
      static_cast<intptr_t>(registers.orig_rax) < 0 ||
      static_cast<intptr_t>(registers.rax) != kRestartThroughSyscall) {
    return false;
  }
  SetResult(tracee, kRestartUnlessHandled);
  return true;
}

void UseRestartSyscall(const Tracee& tracee) { SetResult(tracee, kRestartThroughSyscall); }

void ContinueInterruptedCall(const Tracee& tracee) {
  user_regs_struct registers{};
  if (Syscall(SYS_ptrace, PTRACE_GETREGS, tracee.thread, 0, &registers) != 0) return;
  const auto number = static_cast<intptr_t>(registers.orig_rax);
  const auto result = static_cast<intptr_t>(registers.rax);
  if (!BlockingCall::IsKnown(number)) return;
  if (result == -EINTR) SetResult(tracee, kRestartUnlessHandled);
  if (tracee.trampoline == 0) return;

  const bool is_continued = registers.rip == tracee.trampoline + kSyscallInstructionSize;
  const bool has_failed = result == -EINTR || result == kRestartUnlessHandled ||
                          (result == kRestartIfAllowed && is_continued);
  // At the start of a signal's handler the result reads zero too, but rcx is no return address.
  const bool may_be_short =
      result > 0 || (result == 0 && number == SYS_io_uring_enter && registers.rcx == registers.rip);
  if (!has_failed && !may_be_short) return;

  const uintptr_t frame_at = registers.rsp - (is_continued ? 0 : kRedZone + sizeof(Frame));
  Frame frame = FrameFor(registers);
  if (is_continued && !ReadFromTracee(tracee, frame_at, &frame, sizeof(frame))) return;
  BlockingCall call(tracee, frame.call, frame_at + offsetof(Frame, remainder));
  if (may_be_short) frame.done += result;
  const bool skips = may_be_short || frame.done != 0;
  if (skips && !call.Skip(frame.done) && may_be_short) return;

  // Nothing tells how long the call had waited before its first stop, so its time starts there.
  const uint64_t timeout = call.Timeout();
  if (timeout != BlockingCall::kNoTimeout) {
    const uint64_t now = MonotonicNanoseconds();
    if (frame.deadline == 0) frame.deadline = now + timeout;
    if (!call.SetTimeout(frame.deadline - std::min(frame.deadline, now))) {
      if (may_be_short) frame.deadline = now + timeout;  // A socket's starts again with progress.
      if (now >= frame.deadline) return SetResult(tracee, call.SocketTimeoutResult());
    } else if (may_be_short && now >= frame.deadline) {
      return;
    }
  } else if (!skips) {
    return;
  }
  frame.remainder = call.remainder();
  RestartInTrampoline(tracee, registers, frame_at, frame);
}

}  // namespace safealloc

#else

namespace safealloc {

void ContinueInterruptedCall(const Tracee& /*tracee*/) {}

bool AvoidRestartSyscall(const Tracee& /*tracee*/) { return false; }

void UseRestartSyscall(const Tracee& /*tracee*/) {}

std::string_view CallTrampoline() { return {}; }

}  // namespace safealloc

#endif
