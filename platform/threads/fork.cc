#include "platform/threads/fork.h"

#include <dlfcn.h>
#include <pthread.h>

#include <atomic>
#include <optional>
#include <utility>

#include "platform/base/libc.h"
#include "platform/process/exports.h"
#include "platform/process/object_search.h"
#include "platform/threads/lock.h"
#include "platform/threads/thread.h"

#pragma GCC visibility push(default)
extern "C" {
void LibcLockStreamList() asm("_IO_list_lock");
void LibcUnlockStreamList() asm("_IO_list_unlock");
void LibcResetStreamListLock() asm("_IO_list_resetlock");
// An old glibc has it in libdl, which the program may lack.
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
bool HandlersRunUnlocked() { return IsGlibcSince("2.36"); }

Register FindLibcRegister() {
  constexpr const char* kName = "__register_atfork";
  if (!kIsGlibc) {
    return [](void (*before)(), void (*in_parent)(), void (*in_child)(), void* /*module*/) {
      return pthread_atfork(before, in_parent, in_child);
    };
  }
  if (LibcDlsym != nullptr) return reinterpret_cast<Register>(LibcDlsym(RTLD_NEXT, kName));
  const std::optional<LoadedImage> libc = ImageAt(AddressInLibc());
  return libc.has_value() ? Exports(*libc).Find<std::remove_pointer_t<Register>>(kName) : nullptr;
}

}  // namespace

void AddForkHandlers(const ForkHandlers& handlers) {
  pthread_atfork(handlers.before, handlers.in_parent, handlers.in_child);
}

int AddForkHandlersToLibc(const ForkHandlers& handlers, void* module) {
  if (libc_register == nullptr) libc_register = FindLibcRegister();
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
  // musl takes its own locks around an allocator of its own.
  if (!kIsGlibc || !MayHaveThreads()) return;
  HoldSearchesForFork();
  LibcLockStreamList();
  registration_lock.AcquireUncounted();
  holds_locks = true;
}

void UnlockLibcInParent() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!kIsGlibc || !std::exchange(holds_locks, false)) return;
  LibcUnlockStreamList();
  ResumeSearchesAfterFork(false);
  registration_lock.ReleaseUncounted();
}

// fork resets the streams' lock only if there were threads before the first handler ran.
void UnlockLibcInChild() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (!kIsGlibc || !std::exchange(holds_locks, false)) return;
  LibcResetStreamListLock();
  ResumeSearchesAfterFork(true);
  registration_lock.ReleaseUncounted();
}

}  // namespace safealloc
