#include "platform/unwind/stack_window.h"

#include <sys/auxv.h>

#include <atomic>

#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"

namespace safealloc {
namespace {

// A stack pointer further than this below the checked part is taken to be on another stack.
constexpr size_t kLongestExtension = 4 * kMiB;

// Above the first frame, the kernel puts the main thread's random bytes, and libc puts any other
// thread's descriptor.
uintptr_t TopOfOwnStack() {
  const bool is_main = CurrentThreadId() == CurrentProcessId();
  return AlignDown(is_main ? getauxval(AT_RANDOM) : OwnThreadDescriptor(), sizeof(uintptr_t));
}

}  // namespace

// Something unreadable lies under every stack, so an unbroken run of pages up to the top is ours.
bool StackWindow::IsOnOwnStack(uintptr_t sp) {
  OwnStack& own = own_stack_;
  if (own.top == 0) {
    own.checked_from = TopOfOwnStack();
    std::atomic_signal_fence(std::memory_order_seq_cst);
    own.top = own.checked_from;
  }
  if (sp < own.foreign_below || own.checked_from - sp > kLongestExtension) return false;
  const size_t page_size = OsPageSize();
  for (uintptr_t page = AlignUp(sp, page_size); page < own.checked_from; page += page_size) {
    if (!IsReadable(page, 1)) {
      own.foreign_below = page;
      return false;
    }
  }
  own.checked_from = AlignDown(sp, page_size);
  return true;
}

StackWindow StackWindow::AroundUnchecked(uintptr_t sp) {
  if (IsOnOwnStack(sp)) return {sp, own_stack_.top};
  return {sp, AlignUp(sp + 1, OsPageSize())};
}

StackWindow StackWindow::Probe(uintptr_t address) {
  if (!IsReadable(address, sizeof(uintptr_t))) return {0, sizeof(uintptr_t)};
  const size_t page_size = OsPageSize();
  return {AlignDown(address, page_size), AlignUp(address + sizeof(uintptr_t), page_size)};
}

}  // namespace safealloc
