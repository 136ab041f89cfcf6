// Programs that check for leaks while they run.
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <safealloc/safealloc.h>
#include <signal.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "tests/checks/leaks/leak_support.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

static void* volatile global;
static int ready;
static int finished;

// From now on, one system call of this program gets `action`.
static void Filter(unsigned call, unsigned action) {
  struct sock_filter code[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, action),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog program = {sizeof code / sizeof code[0], code};
  EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

static void SetUpPtrace(const char* mode) {
  if (strcmp(mode, "refused") == 0) Filter(SYS_ptrace, SECCOMP_RET_ERRNO | EPERM);
  if (strcmp(mode, "fatal") == 0) Filter(SYS_ptrace, SECCOMP_RET_KILL_PROCESS);
}

SCENARIO(counts) {
  global = NewNode(64, NewNode(1 << 20, NULL));
  errno = EDOM;
  EXPECT(safealloc_check_leaks() == 0 && errno == EDOM);
  LoseList(3, 32);
  EXPECT(safealloc_check_leaks() == 3);
  global = NULL;
  EXPECT(safealloc_check_leaks() == 5);
  EXPECT(safealloc_check_leaks() == 5);
}

// Results are inverted, so that they are no pointers.
APART uintptr_t IgnoredNode(size_t size) {
  char* node = (char*)NewNode(size, NewNode(16, NULL));
  EXPECT(safealloc_ignore_leak(node + size - 1) == 0);
  return ~(uintptr_t)node;
}

APART void FreeIgnoredNode(uintptr_t inverted) {
  struct Node* node = (struct Node*)~inverted;  // NOLINT(performance-no-int-to-ptr)
  free(node->next);
  free(node);
  EXPECT(safealloc_ignore_leak(Opaque(node)) == -1);
}

SCENARIO(ignored) {
  EXPECT(safealloc_ignore_leak(NULL) == -1 && safealloc_ignore_leak(&ready) == -1);
  const uintptr_t small = IgnoredNode(48);
  const uintptr_t large = IgnoredNode(1 << 20);
  EXPECT(safealloc_check_leaks() == 0);
  FreeIgnoredNode(small);
  FreeIgnoredNode(large);
  LoseBlock(48);
  LoseBlock(1 << 20);
  EXPECT(safealloc_check_leaks() == 2 && safealloc_check_heap() == 0);
}

APART void HideInProtectedBlock(size_t page) {
  global = memset(aligned_alloc(page, 4 * page), 0, 4 * page);
  ((void**)global)[page / sizeof(void*)] = malloc(10);
  EXPECT(mprotect(global, 2 * page, PROT_NONE) == 0);
}

SCENARIO(protected_block) {
  HideInProtectedBlock((size_t)getpagesize());
  LoseAnnouncedBlock(48);
  EXPECT(safealloc_check_leaks() == 1);
}

APART void HideInWatchedBlock(void) {
  global = NewNode(32, NewNode(2000, NULL));
  EXPECT(safealloc_watch(global, 32, SAFEALLOC_WATCH_ACCESS) == 0);
}

SCENARIO(watched_block) {
  HideInWatchedBlock();
  EXPECT(safealloc_check_leaks() == 0 && safealloc_unwatch(global) == 0);
}

static void* Churn(void* argument) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  CountOne(&ready);
  for (size_t size = 16; !__atomic_load_n(&finished, __ATOMIC_SEQ_CST);
       size = size * 3 % 400009 + 16) {
    struct Node* outer = realloc(NewNode(16, NewNode(size, NULL)), size);
    free(outer->next);
    free(outer);
  }
  return NULL;
}

static void* FreeArgument(void* argument) {
  free(argument);
  return NULL;
}

static void* StartThreads(void* argument) {
  CountOne(&ready);
  while (!__atomic_load_n(&finished, __ATOMIC_SEQ_CST)) Join(StartThread(FreeArgument, malloc(8)));
  return NULL;
}

SCENARIO(busy_threads) {
  SetUpPtrace(TextArgument(0));
  const pthread_t threads[] = {StartThread(Churn, NULL), StartThread(Churn, NULL),
                               StartThread(StartThreads, NULL)};
  AwaitCount(&ready, 3);
  for (size_t i = 0; i < NumberArgument(1); ++i) {
    EXPECT(safealloc_check_leaks() == 0);
    usleep(300);
  }
  CountOne(&finished);
  for (size_t i = 0; i < 3; ++i) Join(threads[i]);
  EXPECT(setgid(getgid()) == 0 && wait(NULL) == -1 && errno == ECHILD);
}

static void* SleepInEpoll(void* argument) {
  struct epoll_event event;
  const int descriptor = epoll_create1(0);
  CountOne(&ready);
  epoll_wait(descriptor, &event, 1, -1);
  CountOne(&finished);
  return NULL;
}

static void* SleepLong(void* argument) {
  CountOne(&ready);
  sleep(1000);
  CountOne(&finished);
  return NULL;
}

SCENARIO(sleeping_threads) {
  StartThread(SleepLong, NULL);
#if defined(__x86_64__)
  StartThread(SleepInEpoll, NULL);
#else
  StartThread(SleepLong, (void*)SleepInEpoll);
#endif
  AwaitCount(&ready, 2);
  for (int i = 0; i < 5; ++i) {
    usleep(5000);
    EXPECT(safealloc_check_leaks() == 0 && __atomic_load_n(&finished, __ATOMIC_SEQ_CST) == 0);
  }
}

static void* BlockEverySignal(void* argument) {
  const uint64_t all = UINT64_MAX;
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, NULL, sizeof all);
  void* volatile block = malloc(20);
  CountOne(&ready);
  while (block != NULL) pause();
  return NULL;
}

SCENARIO(deaf_thread) {
  SetUpPtrace(TextArgument(0));
  StartThread(BlockEverySignal, NULL);
  AwaitCount(&ready, 1);
  LoseAnnouncedBlock(48);
  EXPECT(safealloc_check_leaks() == 1);
}

SCENARIO(no_files) {
  Filter(SYS_openat, SECCOMP_RET_ERRNO | ENOENT);
  LoseBlock(48);
  EXPECT(safealloc_check_leaks() == SAFEALLOC_LEAK_CHECK_FAILED);
}

SCENARIO(no_memory_files) {
  Filter(SYS_pread64, SECCOMP_RET_ERRNO | EACCES);
  global = NewNode(1 << 20, NewNode(16, NULL));
  LoseAnnouncedBlock(48);
  EXPECT(safealloc_check_leaks() == 1);
}

static void PrintError(const safealloc_error* error, void* context) {
  free(Opaque(malloc(1)));
  PrintValue("kind", error->kind);
  PrintNumber("size", error->size);
  EXPECT(strstr(error->report, "safealloc: leak: ") == error->report);
}

SCENARIO(callback) {
  safealloc_set_error_callback(PrintError, NULL);
  LoseAnnouncedBlock(48);
  EXPECT(safealloc_check_leaks() == 1);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
