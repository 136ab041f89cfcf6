// Keeps secrets out of the registers that a function leaves behind. Compilers store registers that
// hold no value, as padding or as the payload of an empty optional, so a caller may copy any of
// them into its own data.
#pragma once

#include <cstdint>

#include "platform/base/align.h"

namespace safealloc {

// Whether the word at the address equals the secret. If so, the secret's register is left zero.
[[gnu::always_inline]] inline bool CancelsOut(uint64_t secret, uintptr_t address) {
  using Word [[gnu::may_alias]] = uint64_t;
  const Word& word = *PointerTo<const Word>(address);
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
  bool equal = false;
  asm volatile("xorq %2, %1" : "=@ccz"(equal), "+r"(secret) : "m"(word));
  return equal;
#else
  secret ^= word;
  asm volatile("" : "+r"(secret));
  return secret == 0;
#endif
}

// Clears the register of a value, after its last use.
[[gnu::always_inline]] inline void Scrub(uint64_t value) {
#if defined(__x86_64__)
  asm volatile("xorl %k0, %k0" : "+r"(value) : : "cc", "memory");
#else
  asm volatile("mov %0, xzr" : "+r"(value) : : "memory");
#endif
}

// Clears the general registers that a call need not preserve.
[[gnu::always_inline]] inline void ScrubScratchRegisters() {
#if defined(__x86_64__)
  asm volatile(".irp r, eax, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\n xorl %%\\r, %%\\r\n .endr"
               :
               :
               : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc", "memory");
#else
  asm volatile(".irp r, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17\n mov x\\r, xzr\n .endr"
               :
               :
               : "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12",
                 "x13", "x14", "x15", "x16", "x17", "memory");
#endif
}

}  // namespace safealloc
