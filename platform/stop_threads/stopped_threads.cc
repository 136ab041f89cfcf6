#include "platform/stop_threads/stopped_threads.h"

#include <linux/futex.h>

#include <atomic>
#include <cerrno>
#include <climits>
#include <csignal>
#include <ctime>

#include "platform/base/emulator.h"
#include "platform/base/syscall.h"
#include "platform/process/clock.h"
#include "platform/threads/thread.h"
#include "platform/unwind/registers.h"

namespace safealloc {
namespace {

using State = ThreadCensus::State;

// glibc's own signal for setuid. It leaves it out of every mask that a program sets or waits for,
// and its handler ignores one that was queued, as ours are, so a late arrival does no harm.
constexpr int kStopSignal = 33;

// libc blocks every signal for a moment here and there.
constexpr uint64_t kBlockedPatienceMilliseconds = 200;

struct KernelAction {
  void (*handler)(int, siginfo_t*, void*);
  uint64_t flags;
  void (*restorer)();
  uint64_t mask;
};

// Threads are called one at a time.
struct Call {
  std::atomic<uint32_t> wanted;  // The thread, until it answers or the caller gives up.
  std::atomic<uint32_t> answered;
  std::atomic<uint32_t> releases;
  const ucontext_t* context;
  uintptr_t stack_pointer;
};

constinit KernelAction libc_action{};
constinit Call call{};

void OnStopSignal(int signal, siginfo_t* info, void* context) {
  if (info->si_code != SI_QUEUE) return libc_action.handler(signal, info, context);
  const uint32_t releases = call.releases;
  auto self = static_cast<uint32_t>(Syscall(SYS_gettid));
  if (!call.wanted.compare_exchange_strong(self, 0)) return;
  call.context = static_cast<const ucontext_t*>(context);
  // The kernel has saved every register above here.
  call.stack_pointer = AddressOf(__builtin_frame_address(0));
  call.answered = 1;
  Syscall(SYS_futex, &call.answered, FUTEX_WAKE_PRIVATE, 1);
  while (call.releases == releases) {
    Syscall(SYS_futex, &call.releases, FUTEX_WAIT_PRIVATE, releases, 0);
  }
}

bool SetAction(const KernelAction* action, KernelAction* previous) {
  return Syscall(SYS_rt_sigaction, kStopSignal, action, previous, sizeof(uint64_t)) == 0;
}

bool SendStopSignal(uint32_t thread) {
  siginfo_t info{};
  info.si_code = SI_QUEUE;
  return Syscall(SYS_rt_tgsigqueueinfo, CurrentProcessId(), thread, kStopSignal, &info) == 0;
}

bool AwaitAnswerBriefly() {
  const timespec moment = {.tv_nsec = 2'000'000};
  Syscall(SYS_futex, &call.answered, FUTEX_WAIT_PRIVATE, 0, &moment);
  return call.answered != 0;
}

bool BlocksStopSignal(uint64_t blocked_signals) {
  // An emulator sends one of the later signals in its place, and has a thread that blocks them all.
  if (IsEmulated()) return ~blocked_signals >> kStopSignal == 0;
  return (blocked_signals >> (kStopSignal - 1) & 1) != 0;
}

bool MayStillAnswer(const ThreadList::Status& status, uint64_t waited) {
  const bool blocks = BlocksStopSignal(status.blocked_signals);
  return !status.has_ended &&
         waited < (blocks ? kBlockedPatienceMilliseconds : kStopPatienceMilliseconds);
}

}  // namespace

StoppedThreads::StoppedThreads() {
  if (!MayHaveThreads()) return;
  const uint32_t self = CurrentThreadId();
  size_t others = 0;
  bool has_self = false;
  error_ = list_.ForEach([&](uint32_t id) {
    has_self |= id == self;
    others += id != self ? 1 : 0;
  });
  // The numbers of another PID namespace's /proc are not ours.
  if (error_ == 0 && !has_self) error_ = ESRCH;
  if (error_ != 0 || others == 0) return;

  tracer_.Stop();
  size_t next = 0;
  for (bool stopped_more = true; stopped_more && error_ == 0;) {
    error_ = list_.ForEach([&](uint32_t id) {
      if (id != self) census_.Note(id);
    });
    for (stopped_more = false; next < census_.threads.size(); ++next) {
      ThreadCensus::Thread& thread = census_.threads[next];
      if (thread.state != State::kRunning) continue;
      StopBySignal(thread);
      stopped_more |= thread.state != State::kRunning;
    }
  }
}

StoppedThreads::~StoppedThreads() {
  if (!has_handler_) return;
  SetAction(&libc_action, nullptr);
  ++call.releases;
  Syscall(SYS_futex, &call.releases, FUTEX_WAKE_PRIVATE, INT_MAX);
}

uint32_t StoppedThreads::still_running() const {
  for (const ThreadCensus::Thread& thread : census_.threads) {
    if (thread.state == State::kRunning || thread.state == State::kInterrupted) return thread.id;
  }
  return 0;
}

bool StoppedThreads::InstallHandler() {
  if (has_handler_) return true;
  if (!SetAction(nullptr, &libc_action) || (libc_action.flags & SA_SIGINFO) == 0) return false;
  KernelAction action = libc_action;
  action.handler = OnStopSignal;
  action.mask = UINT64_MAX;
  has_handler_ = SetAction(&action, nullptr);
  return has_handler_;
}

void StoppedThreads::StopBySignal(ThreadCensus::Thread& thread) {
  call.answered = 0;
  call.wanted = thread.id;
  const uint64_t start = CoarseMilliseconds();
  if (InstallHandler() && SendStopSignal(thread.id)) {
    while (!AwaitAnswerBriefly() &&
           MayStillAnswer(list_.StatusOf(thread.id), CoarseMilliseconds() - start)) {
    }
  }
  if (call.wanted.exchange(0) != 0) {
    if (list_.StatusOf(thread.id).has_ended) thread.state = State::kEnded;
    return;
  }
  while (!AwaitAnswerBriefly()) {
  }
  census_.AddValues(call.context, kSignalContextSize);
  census_.AddFrame(InterruptedRegisters(*call.context));
  census_.handler_stack_pointers.Add(call.stack_pointer);
  thread.state = State::kStopped;
}

}  // namespace safealloc
