// The addresses that a process has given to the kernel to keep, and may have no other copy of.
#pragma once

#include <cstdint>

#include "absl/functional/function_ref.h"

namespace safealloc {

using PointerVisitor = absl::FunctionRef<void(uintptr_t)>;

// Those that /proc shows: the data of epoll's entries, io_uring's buffers and the values of timers.
// `thread` is any thread of the process that has not ended. Other numbers come with them.
void ForEachPointerInProc(uint32_t thread, PointerVisitor visit);

// Its list of robust mutexes. For the calling thread also its signal stack and the word that is
// cleared when it ends, and for one that the caller traces its area for restartable sequences.
void ForEachPointerOfThread(uint32_t thread, PointerVisitor visit);

// libc scrambles the frame and stack pointers that setjmp saves. The frame pointer's register may
// hold any pointer of the program's.
class JumpBufferKey {
 public:
  static JumpBufferKey OfThisProcess();
  // Where a thread keeps the key, from its thread pointer.
  static constexpr uintptr_t kOffset = 0x30;

  constexpr JumpBufferKey() = default;
  explicit constexpr JumpBufferKey(uintptr_t key) : key_(key) {}

  bool is_known() const { return key_ != 0; }
  uintptr_t Unscramble(uintptr_t word) const { return (word >> 17 | word << 47) ^ key_; }

 private:
  uintptr_t key_ = 0;
};

}  // namespace safealloc
