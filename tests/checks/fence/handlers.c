// Programs with a SIGSEGV handler of their own.
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

#include "tests/checks/fence/lines.h"

static char* own_page;
static sigjmp_buf recovery;
static struct sigaction previous;
static volatile sig_atomic_t passes_on;

static void Handle(int signal, siginfo_t* info, void* context) {
  sigset_t mask;
  sigprocmask(SIG_BLOCK, NULL, &mask);
  if (info->si_addr == own_page && sigismember(&mask, SIGUSR1)) siglongjmp(recovery, 1);
  if (!passes_on || (previous.sa_flags & SA_SIGINFO) == 0) _exit(70);
  previous.sa_sigaction(signal, info, context);
}

static void Install(void) {
  struct sigaction action = {.sa_sigaction = Handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  sigaddset(&action.sa_mask, SIGUSR1);
  EXPECT(sigaction(SIGSEGV, &action, &previous) == 0);
}

static char* volatile below_signal_frame;

static void NoteSignalFrame(int signal) { below_signal_frame = __builtin_frame_address(0); }

// It has what the kernel takes and 2 KiB more, above a page that faults.
static void UseSmallSignalStack(void) {
  enum { kAmple = 1 << 18 };
  const size_t page = getpagesize();
  char* start = mmap(NULL, kAmple, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  stack_t stack = {.ss_sp = start + page, .ss_size = kAmple - page};
  const struct sigaction note = {.sa_handler = NoteSignalFrame, .sa_flags = SA_ONSTACK};
  EXPECT(mprotect(start, page, PROT_NONE) == 0 && sigaltstack(&stack, NULL) == 0);
  EXPECT(sigaction(SIGUSR2, &note, NULL) == 0 && raise(SIGUSR2) == 0);
  stack.ss_size = start + kAmple - below_signal_frame + 2048;
  EXPECT(sigaltstack(&stack, NULL) == 0);
}

static void FaultAndRecover(void) {
  if (sigsetjmp(recovery, 1) != 0) return;
  Poke(own_page, 0, 1);
  EXPECT(!"the write succeeds");
}

static void UseAfterFree(void) {
  char* block = Announce(malloc(10));
  free(block);
  ON_LINE("found", *(volatile char*)Opaque(block) = 1);
}

// When the handler is installed: before|after the first allocation, or again and again.
SCENARIO(own_faults) {
  own_page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (!ArgumentIs(0, "before")) Opaque(malloc(1));
  for (int i = 0; i < 100; ++i) {
    if (i == 0 || ArgumentIs(0, "again")) Install();
    FaultAndRecover();
    free(Opaque(malloc(1)));
    FaultAndRecover();
  }
  UseAfterFree();
}

SCENARIO(late_handler) {
  for (int i = 0; i < 2000; ++i) free(Opaque(malloc(1)));
  Install();
  for (int i = 0; i < 16; ++i) free(Opaque(malloc(1)));
  UseAfterFree();
}

SCENARIO(small_signal_stack) {
  UseSmallSignalStack();
  UseAfterFree();
}

// The handler passes on what it does not know, and nobody wants this fault.
SCENARIO(chained) {
  Opaque(malloc(1));
  passes_on = 1;
  Install();
  Opaque(malloc(1));
  Poke(NULL, 8, 1);
}

SCENARIO(protected_block) {
  own_page = valloc(getpagesize());
  Install();
  Opaque(malloc(1));
  EXPECT(mprotect(own_page, getpagesize(), PROT_NONE) == 0);
  FaultAndRecover();
}

SCENARIO(sent_signal) {
  Opaque(malloc(1));
  raise(SIGSEGV);
}

SCENARIO(no_handler) {
  free(Opaque(malloc(1)));
  EXPECT(sigaction(SIGSEGV, NULL, &previous) == 0 && previous.sa_handler == SIG_DFL);
}
