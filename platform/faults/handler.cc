#include "platform/faults/handler.h"

#include <array>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <utility>

#include "platform/base/align.h"
#include "platform/base/emulator.h"
#include "platform/base/syscall.h"
#include "platform/memory/metadata_memory.h"
#include "platform/threads/thread.h"

// Each action that we replace gets an entry function of its own. A handler that passes a signal to
// the entry it replaced therefore reaches the action before it, and never itself again.

namespace safealloc {
namespace {

using Action = struct sigaction;
using Entry = void (*)(int, siginfo_t*, void*);

constexpr size_t kEntryCount = 32;
constexpr size_t kSignalStackSize = 64 * kKiB;

// Written once, before its entry is installed.
struct Replaced {
  std::atomic<bool> ready;
  Action action;
};

constinit std::atomic<FaultJudge> fault_judge = nullptr;
constinit std::array<Replaced, kEntryCount> replaced{};
constinit std::atomic<size_t> replaced_count = 0;

#if defined(__GLIBC__)
// The name that other libraries, such as the JVM's libjsig, do not take over.
extern "C" int __sigaction(int, const Action*, Action*);  // NOLINT(*-reserved-identifier, *-naming)
constexpr auto* SetAction = __sigaction;                  // NOLINT(*-naming)
#else
constexpr auto* SetAction = sigaction;  // NOLINT(*-naming)
#endif

bool IsHandler(const Action& action) {
  return action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

void RestoreDefault(int signal) {
  static constexpr Action kDefault{};
  SetAction(signal, &kDefault, nullptr);
}

// The signal waits until the handler returns, so a core file shows the program's own instruction.
void DieOf(int signal, siginfo_t* info) {
  const uint64_t mask = uint64_t{1} << (signal - 1);
  Syscall(SYS_rt_sigprocmask, SIG_BLOCK, &mask, 0, sizeof(mask));
  RestoreDefault(signal);
  // An emulator takes a signal with a fault's information for a crash of its own.
  if (IsEmulated() ||
      Syscall(SYS_rt_tgsigqueueinfo, CurrentProcessId(), CurrentThreadId(), signal, info) != 0) {
    Syscall(SYS_tgkill, CurrentProcessId(), CurrentThreadId(), signal);
  }
}

void Handle(const Action& next, int signal, siginfo_t* info, void* context) {
  // A program that saves and restores a handler with signal() gives ours no information.
  const bool from_cpu = info != nullptr && info->si_signo == signal && info->si_code > 0;
  const int saved_errno = errno;
  const Verdict verdict =
      from_cpu ? fault_judge.load()({info, static_cast<ucontext_t*>(context)}) : Verdict::kNotOurs;
  errno = saved_errno;
  if (verdict == Verdict::kResume) return;
  if (verdict == Verdict::kFatal || !IsHandler(next)) {
    if (from_cpu || next.sa_handler == SIG_DFL) DieOf(signal, info);
    return;
  }
  if ((next.sa_flags & SA_RESETHAND) != 0) RestoreDefault(signal);
  next.sa_sigaction(signal, info, context);
}

template <size_t... kIndex>
constexpr std::array<Entry, kEntryCount> MakeEntries(std::index_sequence<kIndex...> /*indexes*/) {
  return {[](int signal, siginfo_t* info, void* context) {
    Handle(replaced[kIndex].action, signal, info, context);
  }...};
}
constexpr std::array kEntries = MakeEntries(std::make_index_sequence<kEntryCount>());

bool IsSame(const Action& a, const Action& b) {
  return a.sa_handler == b.sa_handler && a.sa_flags == b.sa_flags &&
         std::memcmp(&a.sa_mask, &b.sa_mask, sizeof(uint64_t)) == 0;
}

// The index of the entry that stands in for `action`; kEntryCount or more when none is left.
size_t EntryFor(const Action& action) {
  for (size_t index = 0; index < kEntryCount; ++index) {
    if (kEntries[index] == action.sa_sigaction ||
        (replaced[index].ready && IsSame(replaced[index].action, action))) {
      return index;
    }
  }
  const size_t index = replaced_count++;
  if (index < kEntryCount) {
    replaced[index].action = action;
    replaced[index].ready = true;
  }
  return index;
}

Action StandIn(size_t index) {
  Action action = replaced[index].action;
  if (!IsHandler(action)) action.sa_flags = SA_ONSTACK | SA_RESTART;
  action.sa_flags = static_cast<int>((action.sa_flags | SA_SIGINFO) & ~SA_RESETHAND);
  action.sa_sigaction = kEntries[index];
  return action;
}

void InstallInFront(int signal) {
  Action current;
  if (SetAction(signal, nullptr, &current) != 0) return;
  const size_t index = EntryFor(current);
  if (index >= kEntryCount) return;
  if (current.sa_sigaction == kEntries[index] && (current.sa_flags & SA_SIGINFO) != 0) return;
  const Action ours = StandIn(index);
  Action displaced;
  // Another thread may have set an action since we looked, which must not be lost.
  if (SetAction(signal, &ours, &displaced) == 0 && !IsSame(displaced, current)) {
    SetAction(signal, &displaced, nullptr);
  }
}

}  // namespace

void SetFaultJudge(FaultJudge judge) { fault_judge = judge; }

void CatchFaults(int signal) {
  const int saved_errno = errno;
  InstallInFront(signal);
  errno = saved_errno;
}

bool EnsureSignalStack() {
  stack_t stack{};
  if (Syscall(SYS_sigaltstack, 0, &stack) != 0) return false;
  if ((stack.ss_flags & SS_DISABLE) == 0) return true;
  stack = {.ss_sp = MapMetadata(kSignalStackSize), .ss_size = kSignalStackSize};
  return stack.ss_sp != nullptr && Syscall(SYS_sigaltstack, &stack, 0) == 0;
}

}  // namespace safealloc
