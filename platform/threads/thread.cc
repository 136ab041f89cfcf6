#include "platform/threads/thread.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <bit>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <ctime>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/process/clock.h"
#include "platform/threads/thread_library.h"

extern "C"
    [[gnu::weak, gnu::visibility("default")]] char libc_thread_flag asm("__libc_single_threaded");

namespace safealloc {
namespace {

constexpr char kNoThreadFlag = 0;

constinit std::atomic<pthread_t> first_thread{};

// The first caller is the first thread: by the time of a second, the library has started.
bool IsFirstThread() {
  if (first_thread == pthread_t{}) first_thread = pthread_self();
  return first_thread == pthread_self();
}

[[gnu::constructor(101)]] void FindThreadFlag() {
  if (&libc_thread_flag != nullptr) {
    is_single_threaded = &libc_thread_flag;
  } else {
    IsFirstThread();
  }
}

}  // namespace

constinit const char* is_single_threaded = &kNoThreadFlag;

bool MayBeLaterThread() {
  return &libc_thread_flag != nullptr ? libc_thread_flag == 0 : !IsFirstThread();
}

// libc keeps the id, and updates it on every kind of fork. A thread's CPU clock is its id,
// inverted and shifted, which gives it away without a system call.
uint32_t CurrentThreadId() {
  const ThreadLibrary* library = KnownThreadLibrary();
  if (library == nullptr) return static_cast<uint32_t>(Syscall(SYS_gettid));
  clockid_t clock = 0;
  if (library->get_cpu_clock(pthread_self(), &clock) != 0) return 0;
  return static_cast<uint32_t>(~(clock >> 3));
}

uint32_t CurrentProcessId() { return static_cast<uint32_t>(Syscall(SYS_getpid)); }

uintptr_t OwnThreadDescriptor() { return std::bit_cast<uintptr_t>(pthread_self()); }

void ThreadExitWatch::Start(void (*handler)()) {
  handler_ = handler;
  // An early key has a low number, for which libc allocates nothing.
  if (KnownThreadLibrary() != nullptr) CreateKey();
}

bool ThreadExitWatch::WatchThisThread() {
  if (handler_ == nullptr) return false;
  // Without the thread library, the first thread ends only with the process. Any other thread shows
  // that the library has been loaded.
  if (KnownThreadLibrary() == nullptr && !MayBeLaterThread()) return true;
  const ThreadLibrary* library = FindThreadLibrary();
  return library != nullptr && (key_ != kNoKey || CreateKey()) &&
         library->set_specific(key_, this) == 0;
}

bool ThreadExitWatch::CreateKey() {
  const auto run = [](void* watch) { static_cast<ThreadExitWatch*>(watch)->handler_(); };
  pthread_key_t key = 0;
  if (KnownThreadLibrary()->create_key(&key, run) != 0) return false;
  unsigned none = kNoKey;
  key_.compare_exchange_strong(none, key);
  return true;
}

bool StartQuietThread(const char* name, void (*run)()) {
  const int saved_errno = errno;
  const auto start = [](void* function) -> void* {
    reinterpret_cast<void (*)()>(function)();
    return nullptr;
  };
  const ThreadLibrary* library = LoadThreadLibrary();
  // The thread inherits the mask. libc leaves out the signals that it needs itself.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const bool started = library != nullptr &&
                       library->create(&thread, nullptr, start, reinterpret_cast<void*>(run)) == 0;
  sigprocmask(SIG_SETMASK, &before, nullptr);
  if (started) {
    library->set_name(thread, name);
    library->detach(thread);
  }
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
