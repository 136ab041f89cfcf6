#include "platform/fork.h"

#include <dlfcn.h>
#include <pthread.h>

#include <atomic>

#include "platform/thread.h"

#pragma GCC visibility push(default)
extern "C" {
void LibcLockStreamList() asm("_IO_list_lock");
void LibcUnlockStreamList() asm("_IO_list_unlock");
// Absent from a static program, where libc's registration replaces ours in any case.
[[gnu::weak]] void* LibcDlsym(void*, const char*) asm("dlsym");
}
#pragma GCC visibility pop

namespace safealloc {
namespace {

using Register = int (*)(void (*)(), void (*)(), void (*)(), void*);

constinit std::atomic<Register> libc_register = nullptr;
constinit bool holds_stream_list = false;

}  // namespace

void AddForkHandlers(const ForkHandlers& handlers) {
  pthread_atfork(handlers.before, handlers.in_parent, handlers.in_child);
}

int AddForkHandlersToLibc(const ForkHandlers& handlers, void* module) {
  if (libc_register == nullptr && LibcDlsym != nullptr) {
    libc_register = reinterpret_cast<Register>(LibcDlsym(RTLD_NEXT, "__register_atfork"));
  }
  const Register add = libc_register;
  return add == nullptr ? 0 : add(handlers.before, handlers.in_parent, handlers.in_child, module);
}

// fork itself locks the list, and resets the lock in the child, on this same condition.
void LockStreamList() {
  if (MayHaveThreads()) LibcLockStreamList();
  holds_stream_list = MayHaveThreads();
}

void UnlockStreamListInParent() {
  if (holds_stream_list) LibcUnlockStreamList();
}

}  // namespace safealloc
