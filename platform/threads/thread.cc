#include "platform/threads/thread.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <ctime>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/process/clock.h"

namespace safealloc {

// libc keeps the id, and updates it on every kind of fork. A thread's CPU clock is its id,
// inverted and shifted, which gives it away without a system call.
uint32_t CurrentThreadId() {
  clockid_t clock = 0;
  if (pthread_getcpuclockid(pthread_self(), &clock) != 0) return 0;
  return static_cast<uint32_t>(~(clock >> 3));
}

uint32_t CurrentProcessId() { return static_cast<uint32_t>(Syscall(SYS_getpid)); }

void ThreadExitWatch::Start(void (*handler)()) {
  const auto run = [](void* watch) { static_cast<ThreadExitWatch*>(watch)->handler_(); };
  if (pthread_key_create(&key_, run) == 0) handler_ = handler;
}

bool ThreadExitWatch::WatchThisThread() {
  return handler_ != nullptr && pthread_setspecific(key_, this) == 0;
}

bool StartQuietThread(const char* name, void (*run)()) {
  const int saved_errno = errno;
  sigset_t all;
  sigfillset(&all);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setsigmask_np(&attributes, &all);
  const auto start = [](void* function) -> void* {
    reinterpret_cast<void (*)()>(function)();
    return nullptr;
  };
  pthread_t thread{};
  const bool started =
      pthread_create(&thread, &attributes, start, reinterpret_cast<void*>(run)) == 0;
  if (started) {
    pthread_setname_np(thread, name);
    pthread_detach(thread);
  }
  pthread_attr_destroy(&attributes);
  errno = saved_errno;
  return started;
}

// With no descriptor, which could take a number that the program expects to get.
bool MayBeLastThread() {
  // The link goes with the main thread.
  if (Syscall(SYS_faccessat, AT_FDCWD, "/proc/self/exe", F_OK) == 0) return false;
  // A folder has two links, and one for each folder in it. The main thread's stays.
  struct stat threads = {};
  Syscall(SYS_newfstatat, AT_FDCWD, "/proc/self/task", &threads, 0);
  return threads.st_nlink <= 2 + 2;
}

// libc makes its stack canary and pointer guard of the same 16 bytes. Folding both halves and the
// time into one word keeps a leaked secret from revealing either.
uint64_t ProcessSecret() {
  std::array<uint64_t, 2> random{};
  if (const uintptr_t bytes = getauxval(AT_RANDOM)) {
    std::memcpy(random.data(), PointerTo(bytes), sizeof(random));
  }
  const __uint128_t product = __uint128_t{random[0] ^ MonotonicNanoseconds()} *
                              (random[1] ^ AddressOf(&random) ^ 0x9E3779B97F4A7C15);
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

}  // namespace safealloc
