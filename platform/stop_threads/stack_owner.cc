#include "platform/stop_threads/stack_owner.h"

#include "platform/base/syscall.h"
#include "platform/stop_threads/thread_list.h"
#include "platform/threads/thread.h"

namespace safealloc {

// libc keeps a thread's list of robust mutexes just above its stack, and tells the kernel where.
uint32_t ThreadWithStackAt(uintptr_t address, uintptr_t end) {
  uint32_t owner = 0;
  ThreadList().ForEach([&](uint32_t thread) {
    uintptr_t list = 0;
    size_t size = 0;
    if (thread != CurrentProcessId() && Syscall(SYS_get_robust_list, thread, &list, &size) == 0 &&
        list > address && list < end) {
      end = list;
      owner = thread;
    }
  });
  return owner;
}

}  // namespace safealloc
