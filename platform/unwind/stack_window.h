// The stack memory that a walk may read without faulting.
//
// A thread's own stack is checked with the kernel once, as it deepens. Any other, such as a fiber's
// or a signal stack, can be unmapped between two walks, and so is checked page by page in each.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/threads/thread.h"

namespace safealloc {

class StackWindow {
 public:
  // `sp` is the calling thread's stack pointer.
  static StackWindow Around(uintptr_t sp) {
    const OwnStack& own = own_stack_;
    if (sp >= own.checked_from && sp < own.top) [[likely]] {
      return {sp, own.top};
    }
    return AroundUnchecked(sp);
  }

  // Moves the window when the word at `address` is outside it. False when that is unreadable.
  bool Reach(uintptr_t address) {
    if (address - start_ > last_word_) [[unlikely]] {
      const StackWindow moved = Probe(address);
      if (moved.start_ == 0) return false;
      *this = moved;
    }
    return true;
  }

  // How many words the window holds from `address` on, which lies in it.
  size_t WordsFrom(uintptr_t address) const {
    return (start_ + last_word_ - address) / sizeof(uintptr_t) + 1;
  }

 private:
  struct OwnStack {
    uintptr_t top;
    uintptr_t checked_from;
    uintptr_t foreign_below;
  };

  StackWindow(uintptr_t start, uintptr_t end)
      : start_(start), last_word_(end - start - sizeof(uintptr_t)) {}

  static StackWindow AroundUnchecked(uintptr_t sp);
  static StackWindow Probe(uintptr_t address);
  static bool IsOnOwnStack(uintptr_t sp);

  SAFEALLOC_THREAD_LOCAL static inline OwnStack own_stack_{};

  uintptr_t start_;
  size_t last_word_;  // As an offset from the start.
};

}  // namespace safealloc
