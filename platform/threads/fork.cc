#include "platform/threads/fork.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <pthread.h>

#include <atomic>
#include <cstring>
#include <utility>

#include "platform/threads/lock.h"
#include "platform/threads/thread.h"

#pragma GCC visibility push(default)
extern "C" {
void LibcLockStreamList() asm("_IO_list_lock");
void LibcUnlockStreamList() asm("_IO_list_unlock");
void LibcResetStreamListLock() asm("_IO_list_resetlock");
// Absent from a static program, where libc's registration replaces ours in any case.
[[gnu::weak]] void* LibcDlsym(void*, const char*) asm("dlsym");
}
#pragma GCC visibility pop

namespace safealloc {
namespace {

using Register = int (*)(void (*)(), void (*)(), void (*)(), void*);

constinit std::atomic<Register> libc_register = nullptr;
constinit Lock registration_lock;  // Uncounted, since libc allocates under it.
SAFEALLOC_THREAD_LOCAL bool holds_locks = false;

// Before, fork kept its lock on the list of handlers while it ran them.
bool HandlersRunUnlocked() { return strverscmp(gnu_get_libc_version(), "2.36") >= 0; }

}  // namespace

void AddForkHandlers(const ForkHandlers& handlers) {
  pthread_atfork(handlers.before, handlers.in_parent, handlers.in_child);
}

int AddForkHandlersToLibc(const ForkHandlers& handlers, void* module) {
  if (libc_register == nullptr && LibcDlsym != nullptr) {
    libc_register = reinterpret_cast<Register>(LibcDlsym(RTLD_NEXT, "__register_atfork"));
  }
  const Register add = libc_register;
  if (add == nullptr) return 0;
  const auto run = [&] {
    return add(handlers.before, handlers.in_parent, handlers.in_child, module);
  };
  if (holds_locks || !HandlersRunUnlocked()) return run();
  registration_lock.AcquireUncounted();
  const int error = run();
  registration_lock.ReleaseUncounted();
  return error;
}

void LockLibcForFork() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!MayHaveThreads()) return;
  LibcLockStreamList();
  registration_lock.AcquireUncounted();
  holds_locks = true;
}

void UnlockLibcInParent() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!std::exchange(holds_locks, false)) return;
  LibcUnlockStreamList();
  registration_lock.ReleaseUncounted();
}

// fork resets the streams' lock only if there were threads before the first handler ran.
void UnlockLibcInChild() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!std::exchange(holds_locks, false)) return;
  LibcResetStreamListLock();
  registration_lock.ReleaseUncounted();
}

}  // namespace safealloc
