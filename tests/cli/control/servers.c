// Processes that run until they are killed, for `safealloc control` and gdb to look at.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/support/scenario.h"

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define ALLOW(value) BPF_JUMP(BPF_JMP | BPF_JEQ, value, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

#ifdef WITH_LARGE_DATA
// The command must find the library's data behind this.
char large_data[17 << 20] = {1};
#endif

static volatile sig_atomic_t last_signal;

static void NoteSignal(int signal) { last_signal = signal; }

static void GetReady(void) {
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY, 0, 0, 0);
  signal(SIGUSR1, NoteSignal);
  signal(SIGUSR2, NoteSignal);
  free(Opaque(malloc(64)));
}

// SIGUSR1 tries a large allocation, and SIGUSR2 reads a freed block.
static void AnswerSignal(void) {
  if (last_signal == SIGUSR1) {
    last_signal = 0;
    void* large = Opaque(malloc(256 << 20));
    PrintValue("large", large != NULL ? "granted" : "refused");
    free(large);
  } else if (last_signal == SIGUSR2) {
    // A thread sees a new sampling rate within 512 allocations.
    for (int i = 0; i < 1000; ++i) free(Opaque(malloc(64)));
    void* block = Announce(malloc(64));
    free(block);
    Peek(block, 0);
    exit(0);
  }
}

// One block of one size at a time, so that no call leaves the fast paths by itself.
__attribute__((noinline)) static void HandleRequest(void) {
  static void* kept;
  free(kept);
  kept = Opaque(malloc(64));
}

static void* Serve(void* unused) {
  PrintValue("ready", "yes");
  for (;;) {
    HandleRequest();
    AnswerSignal();
    usleep(500);
  }
  return unused;
}

SCENARIO(busy) {
  GetReady();
  Serve(NULL);
}

SCENARIO(without_main_thread) {
  GetReady();
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, Serve, NULL) == 0);
  pthread_exit(NULL);
}

SCENARIO(after_peak) {
  enum { kCount = 32768 };
  static void* blocks[kCount];
  GetReady();
  for (int i = 0; i < kCount; ++i) blocks[i] = memset(malloc(1024), 1, 1024);
  for (int i = 0; i < kCount; ++i) free(blocks[i]);
  Serve(NULL);
}

// The filter allows what glibc's malloc needs, and what Serve does. It can open no file, and
// dies of the restart_syscall that follows a sleep which a debugger has interrupted.
SCENARIO(sandboxed) {
  struct sock_filter rules[] = {
      LOAD(nr),
      ALLOW(SYS_mmap),
      ALLOW(SYS_munmap),
      ALLOW(SYS_mremap),
      ALLOW(SYS_futex),
      ALLOW(SYS_clock_gettime),
      ALLOW(SYS_clock_nanosleep),
      ALLOW(SYS_rt_sigreturn),
      ALLOW(SYS_write),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_madvise, 0, 3),
      LOAD(args[2]),
      ALLOW(MADV_DONTNEED),
      BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
  };
  const struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
  GetReady();
  EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
  Serve(NULL);
}

static void AwaitSignal(void) {
  PrintValue("ready", "yes");
  while (last_signal == 0) usleep(500);
}

// It makes no call until a signal arrives.
SCENARIO(idle) {
  static void* blocks[1000];
  GetReady();
  for (int i = 0; i < 1000; ++i) blocks[i] = Opaque(malloc(4096));
  Opaque(blocks);
  AwaitSignal();
  Serve(NULL);
}

// The same, but it first forks, and the parent then waits for another.
SCENARIO(idle_then_forks) {
  GetReady();
  AwaitSignal();
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY, 0, 0, 0);
    PrintNumber("child", (size_t)getpid());
    Serve(NULL);
  }
  last_signal = 0;
  AwaitSignal();
  Serve(NULL);
}

__attribute__((noinline)) static void LoseBlock(void) { Announce(malloc(777)); }

__attribute__((noinline)) static void WipeStack(void) {
  char bytes[16384];
  Opaque(memset(bytes, 0, sizeof bytes));
}

SCENARIO(leaky) {
  GetReady();
  LoseBlock();
  WipeStack();
  Serve(NULL);
}

static char* volatile damaged;
static char* volatile released;

__attribute__((noinline)) static void MakeMistakes(void) {
  damaged = Announce(malloc(24));
  Poke(damaged, 24, 0);
  released = malloc(100);
  free(released);
}

SCENARIO(damaged) {
  GetReady();
  MakeMistakes();
  Serve(NULL);
}

SCENARIO(traps) {
  MakeMistakes();
  raise(SIGTRAP);
  _exit(0);
}
