#include "platform/base/syscall.h"

#include <atomic>

namespace safealloc {
namespace {

constinit std::atomic<SyscallFilter> installed_filter = nullptr;

intptr_t EnterKernel(intptr_t number, const SyscallArguments& arguments) {
#if defined(__x86_64__)
  register intptr_t r10 asm("r10") = arguments[3];
  register intptr_t r8 asm("r8") = arguments[4];
  register intptr_t r9 asm("r9") = arguments[5];
  asm volatile("syscall"
               : "+a"(number)
               : "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]), "r"(r10), "r"(r8), "r"(r9)
               : "rcx", "r11", "memory");
  return number;
#elif defined(__aarch64__)
  register intptr_t x8 asm("x8") = number;
  register intptr_t x0 asm("x0") = arguments[0];
  register intptr_t x1 asm("x1") = arguments[1];
  register intptr_t x2 asm("x2") = arguments[2];
  register intptr_t x3 asm("x3") = arguments[3];
  register intptr_t x4 asm("x4") = arguments[4];
  register intptr_t x5 asm("x5") = arguments[5];
  asm volatile("svc 0"
               : "+r"(x0)
               : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
               : "memory");
  return x0;
#else
#error "safealloc supports x86-64 and aarch64"
#endif
}

}  // namespace

intptr_t RawSyscall(int number, const SyscallArguments& arguments) {
  if (const SyscallFilter filter = installed_filter.load(std::memory_order_relaxed)) {
    if (const int error = filter(number, arguments)) return -error;
  }
  return EnterKernel(number, arguments);
}

void SetSyscallFilter(SyscallFilter filter) { installed_filter.store(filter); }

}  // namespace safealloc
