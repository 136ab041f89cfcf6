#include "platform/stop_threads/thread_tracer.h"

#include <elf.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <ctime>

#include "absl/types/span.h"
#include "platform/base/syscall.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/clock.h"
#include "platform/stop_threads/interrupted_call.h"
#include "platform/stop_threads/kernel_pointers.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

using State = ThreadCensus::State;

constexpr size_t kStackSize = 64 * kKiB;

#if defined(__x86_64__)

constexpr std::array kVectorRegisterSets = {NT_X86_XSTATE, NT_PRFPREG};

Registers FrameOf(const user_regs_struct& registers) {
  return {.pc = registers.rip + 1, .sp = registers.rsp, .fp = registers.rbp};
}

#else

constexpr std::array kVectorRegisterSets = {NT_PRFPREG};

Registers FrameOf(const user_regs_struct& registers) {
  return {.pc = registers.pc + 1,
          .sp = registers.sp,
          .fp = registers.regs[29],
          .link = registers.regs[30]};
}

#endif

// Returns the number of bytes read.
size_t ReadRegisterSet(uint32_t thread, int set, void* buffer, size_t size) {
  iovec place = {buffer, size};
  return Syscall(SYS_ptrace, PTRACE_GETREGSET, thread, set, &place) == 0 ? place.iov_len : 0;
}

bool ReadRegisters(uint32_t thread, ThreadCensus& census) {
  user_regs_struct registers{};
  if (ReadRegisterSet(thread, NT_PRSTATUS, &registers, sizeof(registers)) == 0) return false;
  census.AddValues(&registers, sizeof(registers));
  census.AddFrame(FrameOf(registers));
  std::array<uintptr_t, 512> vectors;
  for (const int set : kVectorRegisterSets) {
    const size_t bytes = ReadRegisterSet(thread, set, vectors.data(), sizeof(vectors));
    census.AddValues(vectors.data(), bytes);
    if (bytes != 0) break;
  }
  ForEachPointerOfThread(thread, [&](uintptr_t pointer) { census.values.Add(pointer); });
  return true;
}

}  // namespace

void ThreadTracer::Stop() {
  stack_ = static_cast<char*>(MapMetadata(kStackSize));
  if (stack_ == nullptr) return;
  process_ = CurrentProcessId();
  caller_ = CurrentThreadId();
  phase_ = kStopping;
  const auto run = [](void* tracer) { return static_cast<ThreadTracer*>(tracer)->RunHelper(); };
  constexpr int kFlags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_UNTRACED | CLONE_CHILD_CLEARTID;
  helper_ = clone(run, stack_ + kStackSize, kFlags, this, nullptr, nullptr, &phase_);
  if (helper_ <= 0 || AwaitChangeFrom(kStopping) != kRefused) return;
  // Yama lets only an ancestor trace a process, unless that process names another.
  Syscall(SYS_prctl, PR_SET_PTRACER, helper_, 0, 0, 0);
  Enter(kStopping);
  AwaitChangeFrom(kStopping);
}

ThreadTracer::~ThreadTracer() {
  if (helper_ > 0) {
    Enter(kReleasing);
    AwaitChangeFrom(kReleasing);
  }
  if (helper_ > 0) Syscall(SYS_wait4, helper_, 0, __WALL, 0);
  UnmapMetadata(stack_);
}

void ThreadTracer::Enter(Phase phase) {
  uint32_t before = phase_;
  while (before != kGone && !phase_.compare_exchange_weak(before, phase)) {
  }
  Syscall(SYS_futex, &phase_, FUTEX_WAKE, 1);
}

// The kernel clears nothing for a helper that dumps core, as under a filter that kills on ptrace.
ThreadTracer::Phase ThreadTracer::AwaitChangeFrom(Phase phase) {
  const bool in_helper = phase == kRefused || phase == kHolding;
  while (phase_ == phase) {
    const timespec moment = {.tv_nsec = 100'000'000};
    Syscall(SYS_futex, &phase_, FUTEX_WAIT, phase, &moment);
    if (!in_helper && Syscall(SYS_wait4, helper_, 0, __WALL | WNOHANG, 0) != 0) {
      helper_ = 0;
      phase_ = kGone;
    }
  }
  return static_cast<Phase>(phase_.load());
}

// It shares the caller's thread-local variables, so it makes only raw system calls.
int ThreadTracer::RunHelper() {
  Syscall(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL);
  if (Syscall(SYS_getppid) != process_) return 1;
  // A thread that is still running can start another.
  for (bool stopped_more = true; stopped_more;) {
    const size_t known = census_.threads.size();
    stopped_more = false;
    list_.ForEach([&](uint32_t id) {
      if (id != caller_ && census_.Note(id)) stopped_more |= Seize(census_.threads.end()[-1]);
    });
    const uint64_t deadline = CoarseMilliseconds() + kStopPatienceMilliseconds;
    for (size_t i = known; i < census_.threads.size(); ++i) AwaitStop(census_.threads[i], deadline);
  }
  const size_t traced = census_.threads.size();
  Enter(kHolding);
  AwaitChangeFrom(kHolding);
  // The kernel releases any other when the helper ends.
  for (const ThreadCensus::Thread& thread : absl::MakeSpan(census_.threads.data(), traced)) {
    if (thread.state == State::kStopped) {
      Syscall(SYS_ptrace, PTRACE_DETACH, thread.id, 0, thread.held_signal);
    }
  }
  return 0;
}

bool ThreadTracer::Seize(ThreadCensus::Thread& thread) {
  intptr_t result = Syscall(SYS_ptrace, PTRACE_SEIZE, thread.id, 0, 0);
  if (result == -EPERM && !has_asked_ && !list_.StatusOf(thread.id).has_ended) {
    has_asked_ = true;
    Enter(kRefused);
    AwaitChangeFrom(kRefused);
    result = Syscall(SYS_ptrace, PTRACE_SEIZE, thread.id, 0, 0);
  }
  if (result != 0) return false;
  Syscall(SYS_ptrace, PTRACE_INTERRUPT, thread.id, 0, 0);
  thread.state = State::kInterrupted;
  return true;
}

void ThreadTracer::AwaitStop(ThreadCensus::Thread& thread, uint64_t deadline) {
  while (thread.state == State::kInterrupted) {
    int status = 0;
    const intptr_t result = Syscall(SYS_wait4, thread.id, &status, __WALL | WNOHANG, 0);
    if (result > 0 && WIFSTOPPED(status)) {
      const bool is_event = status >> 16 != 0;
      thread.held_signal = is_event ? 0 : WSTOPSIG(status);
      thread.state = ReadRegisters(thread.id, census_) ? State::kStopped : State::kRunning;
      ContinueInterruptedCall({.process = process_,
                               .thread = thread.id,
                               .shares_descriptors = true,
                               .trampoline = AddressOf(CallTrampoline().data())});
    } else if (result != 0 || list_.StatusOf(thread.id).has_ended) {
      thread.state = State::kEnded;
    } else if (CoarseMilliseconds() >= deadline) {
      return;
    } else {
      const timespec moment = {.tv_nsec = 100'000};
      Syscall(SYS_nanosleep, &moment, 0);
    }
  }
}

}  // namespace safealloc
