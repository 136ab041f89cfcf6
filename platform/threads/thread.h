// Thread identity, and the events of a thread's and a process's life.
#pragma once

#include <atomic>
#include <cstdint>

// The initial-exec model never allocates and needs no call. Keep such variables few and small:
// they come out of every thread's stack.
#define SAFEALLOC_THREAD_LOCAL [[gnu::tls_model("initial-exec")]] constinit thread_local

namespace safealloc {

// The kernel's ids. The thread's is cached, and is right in a forked child too.
uint32_t CurrentThreadId();
uint32_t CurrentProcessId();

// The address of libc's own data on the calling thread.
uintptr_t OwnThreadDescriptor();

// Points at libc's flag once the library has loaded. musl has none, nor has glibc before 2.32.
[[gnu::visibility("hidden")]] extern const char* is_single_threaded;

// False only while the process is known never to have had a second thread.
inline bool MayHaveThreads() { return *is_single_threaded == 0; }

// As MayHaveThreads, but where libc has no flag it is false in the first thread.
bool MayBeLaterThread();

// Runs a function when a thread that asked for it ends. A watch must last for ever.
class ThreadExitWatch {
 public:
  void Start(void (*handler)());
  // False when the handler will not run. May call malloc, as libc does for a high-numbered key.
  bool WatchThisThread();

 private:
  bool CreateKey();

  static constexpr unsigned kNoKey = ~0U;

  std::atomic<unsigned> key_ = kNoKey;
  void (*handler_)() = nullptr;
};

// Starts a detached thread that has every signal blocked. Calls malloc.
bool StartQuietThread(const char* name, void (*run)());

// Whether the main thread has ended, and the caller is the only other. Also true without /proc.
bool MayBeLastThread();

// Differs from process to process. Needs no system call.
uint64_t ProcessSecret();

}  // namespace safealloc
