// Programs whose only pointers to some blocks lie under a fiber's stack, or in the kernel. Each
// also loses one block. With the argument `wait` they wait to be inspected, and otherwise they
// exit.
#include <linux/futex.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>

#include "tests/checks/leaks/leak_support.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

enum { kStackSize = 128 * 1024 };

static int ready;
static _Thread_local void (*on_other_stack)(void);
static _Thread_local const char* way;

static void Finish(void) {
  if (strcmp(TextArgument(0), "wait") != 0) exit(0);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  PrintValue("state", "waiting");
  for (;;) pause();
}

static void Park(void) {
  CountOne(&ready);
  for (;;) pause();
}

static void LoseOne(void) {
  LoseAnnouncedBlock(40);
  WipeStack();
}

static void OnSignal(int signal) { on_other_stack(); }

static void SwitchByHand(const char* top) {
#if defined(__x86_64__)
  __asm__ volatile("mov %0, %%rsp; push $0; jmp *%1" : : "r"(top), "r"(on_other_stack) : "memory");
#else
  __asm__ volatile("mov sp, %0; mov x30, #0; br %1"
                   :
                   : "r"(top), "r"(on_other_stack)
                   : "x30", "memory");
#endif
}

APART void Fill(void* volatile* place) { *place = malloc(1000); }

APART void HoldAndSwitch(char* stack) {
  void* volatile held = NULL;
  Fill(&held);
  WipeStack();
  const stack_t other = {.ss_sp = stack, .ss_size = kStackSize};
  if (strcmp(way, "signal") == 0) {
    EXPECT(sigaltstack(&other, NULL) == 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = OnSignal, .sa_flags = SA_ONSTACK}, NULL);
    raise(SIGUSR1);
  }
  if (strcmp(way, "hand") == 0) SwitchByHand(stack + kStackSize);
  ucontext_t outer;
  ucontext_t fiber;
  getcontext(&fiber);
  fiber.uc_stack = other;
  makecontext(&fiber, on_other_stack, 0);
  swapcontext(&outer, &fiber);
  free(held);
}

APART void* RunInFrame(void* how) {
  _Alignas(16) char stack[kStackSize];
  if (on_other_stack == NULL) on_other_stack = Park;
  way = how;
  HoldAndSwitch(stack);
  return NULL;
}

static void* RunInHeap(void* how) {
  on_other_stack = Park;
  way = how;
  HoldAndSwitch(malloc(kStackSize + 64));  // Its top must not point to the next block.
  return NULL;
}

// The second argument is the way to switch: context, hand or signal.
SCENARIO(stacks) {
  void* how = (void*)TextArgument(1);
  StartThread(RunInFrame, how);
  StartThread(RunInHeap, how);
  AwaitCount(&ready, 2);
  LoseOne();
  on_other_stack = Finish;
  RunInFrame(how);
}

APART void GiveToKernel(void) {
  EXPECT(sigaltstack(&(stack_t){.ss_sp = malloc(kStackSize), .ss_size = kStackSize}, NULL) == 0);

  int ends[2];
  struct epoll_event event = {EPOLLIN, {.ptr = NewNode(100, NewNode(101, NULL))}};
  EXPECT(pipe(ends) == 0 && epoll_ctl(epoll_create1(0), EPOLL_CTL_ADD, ends[0], &event) == 0);

  if (access("/proc/self/timers", R_OK) == 0) {
    timer_t timer;
    struct sigevent expiry = {.sigev_signo = SIGUSR2, .sigev_value.sival_ptr = malloc(102)};
    EXPECT(timer_create(CLOCK_MONOTONIC, &expiry, &timer) == 0);
  }

  struct robust_list_head* head = calloc(1, sizeof *head);
  head->list.next = &head->list;
  EXPECT(syscall(SYS_set_robust_list, head, sizeof *head) == 0);
}

static void* GiveAndPark(void* unused) {
  GiveToKernel();
  WipeStack();
  Park();
  return NULL;
}

SCENARIO(kernel) {
  StartThread(GiveAndPark, NULL);
  AwaitCount(&ready, 1);
  GiveToKernel();
  LoseOne();
  Finish();
}

static jmp_buf suspended;

// As when a fiber is left by longjmp: setjmp has scrambled the register that holds the block.
APART void SaveInJumpBuffer(void) {
#if defined(__x86_64__)
  void* block = malloc(200);
  void* buffer = suspended;
  __asm__ volatile(
      "xchg %0, %%rbp; mov %0, 64(%1); mov %1, %%r12; call _setjmp@PLT; mov 64(%%r12), %%rbp"
      : "+a"(block), "+D"(buffer)
      :
      : "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "r12", "memory");
#endif
}

SCENARIO(jump_buffer) {
  Opaque(suspended);
  SaveInJumpBuffer();
  LoseOne();
  Finish();
}

// Leaves the address far below the stack pointer.
APART void LoseDeep(void) {
  void* volatile words[8192];
  words[0] = malloc(40);
  Opaque((void*)words);
  free(Opaque(malloc(5000)));  // Overwrites the copies in scratch registers.
}

static void* LoseDeepAndPark(void* unused) {
  pthread_cleanup_push(free, NULL);
  LoseDeep();
  WipeStack();
  Park();
  pthread_cleanup_pop(0);
  return NULL;
}

// This one loses two.
SCENARIO(stale_words) {
  StartThread(LoseDeepAndPark, NULL);
  AwaitCount(&ready, 1);
  LoseDeep();
  WipeStack();
  Finish();
}

// NOLINTEND(clang-analyzer-unix.Malloc)
