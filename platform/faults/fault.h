// A memory fault or trap, as its signal handler sees it.
#pragma once

#include <sys/ucontext.h>

#include <array>
#include <csignal>
#include <cstddef>
#include <cstdint>

namespace safealloc {

// What the faulting instruction does with memory.
struct MemoryOperand {
  std::array<uintptr_t, 2> pointers{};  // The values that it forms addresses from, or zeros.
  uintptr_t start = 0;                  // Its first byte, when the fault has an address.
  size_t width = 1;                     // One for any but the common loads and stores.
};

struct Fault {
  siginfo_t* info;
  ucontext_t* context;

  // False where the CPU gives none, as x86-64 does for an address that no mapping could have.
  bool has_address() const { return info->si_code != SI_KERNEL; }
  uintptr_t address() const { return reinterpret_cast<uintptr_t>(info->si_addr); }
  bool is_trap() const { return info->si_signo == SIGTRAP; }

  // Needs has_address().
  bool IsWrite() const;
  MemoryOperand DecodeOperand() const;

  // Has the thread run one instruction when the handler returns, and then trap. A step that faults
  // may be begun again. The handler of the trap ends it.
  bool BeginStep() const;
  void EndStep() const;
};

}  // namespace safealloc
