// All that unwinding needs to know about the CPU.
#pragma once

#include <sys/ucontext.h>

#include <array>
#include <csignal>
#include <cstddef>
#include <cstdint>

namespace safealloc {

struct Registers {
  uintptr_t pc = 0;  // A return address, or an interrupted instruction plus one.
  uintptr_t sp = 0;
  uintptr_t fp = 0;
  uintptr_t link = 0;  // The link register, where the CPU has one and its value is known.
};

#if defined(__x86_64__)

inline constexpr uint64_t kDwarfStackPointer = 7;
inline constexpr uint64_t kDwarfFramePointer = 6;
// What a function may use below the stack pointer.
inline constexpr size_t kRedZone = 128;

// mov $SYS_rt_sigreturn, %rax; syscall
inline constexpr auto kSignalReturnCode =
    std::to_array<uint8_t>({0x48, 0xc7, 0xc0, 0x0f, 0x00, 0x00, 0x00, 0x0f, 0x05});
// From the stack pointer with which that code runs.
inline constexpr size_t kSignalContextOffset = 0;

[[gnu::always_inline]] inline Registers CurrentRegisters() {
  Registers registers;
  asm volatile("mov %%rbp, %0; mov %%rsp, %1; lea 0(%%rip), %2"
               : "=a"(registers.fp), "=c"(registers.sp), "=d"(registers.pc));
  return registers;
}

inline Registers InterruptedRegisters(const ucontext_t& context) {
  const auto& saved = context.uc_mcontext.gregs;
  return {.pc = static_cast<uintptr_t>(saved[REG_RIP]) + 1,
          .sp = static_cast<uintptr_t>(saved[REG_RSP]),
          .fp = static_cast<uintptr_t>(saved[REG_RBP])};
}

#elif defined(__aarch64__)

inline constexpr uint64_t kDwarfStackPointer = 31;
inline constexpr uint64_t kDwarfFramePointer = 29;
inline constexpr size_t kRedZone = 0;

// mov x8, #SYS_rt_sigreturn; svc #0
inline constexpr auto kSignalReturnCode =
    std::to_array<uint8_t>({0x68, 0x11, 0x80, 0xd2, 0x01, 0x00, 0x00, 0xd4});
inline constexpr size_t kSignalContextOffset = sizeof(siginfo_t);

[[gnu::always_inline]] inline Registers CurrentRegisters() {
  Registers registers;
  // Clobbering x30 makes the function save its return address first.
  asm volatile("mov %0, x29; mov %1, sp; adr %2, 1f; 1:"
               : "=r"(registers.fp), "=r"(registers.sp), "=r"(registers.pc)
               :
               : "x30");
  return registers;
}

inline Registers InterruptedRegisters(const ucontext_t& context) {
  const mcontext_t& saved = context.uc_mcontext;
  return {.pc = saved.pc + 1, .sp = saved.sp, .fp = saved.regs[29], .link = saved.regs[30]};
}

#else
#error "safealloc supports x86-64 and aarch64"
#endif

// The part of a signal's context that InterruptedRegisters reads.
inline constexpr size_t kSignalContextSize = offsetof(ucontext_t, uc_mcontext) + 34 * 8;

}  // namespace safealloc
