#include "cli/inspect/process_pause.h"

#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <future>
#include <set>
#include <string>
#include <thread>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cli/common/words.h"
#include "cli/inspect/seccomp_filters.h"
#include "platform/base/syscall.h"
#include "platform/stop_threads/interrupted_call.h"
#include "platform/stop_threads/kernel_pointers.h"

namespace safealloc {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::seconds kPatience{1};
constexpr std::chrono::microseconds kPollInterval{50};

absl::Status ExplainRefusal(pid_t thread, int error) {
  const std::string state = ThreadStatus(thread, "State");
  if (error == ESRCH || state.empty() || state == "Z" || state == "X") return absl::OkStatus();
  const std::string tracer = ThreadStatus(thread, "TracerPid");
  if (!tracer.empty() && tracer != "0") {
    return absl::UnavailableError(absl::StrCat("process ", tracer, " is already tracing it"));
  }
  return absl::ErrnoToStatus(error, "cannot attach, which takes the rights of a debugger");
}

// False when the thread has ended instead. The stop is left uncollected, so that a signal which the
// thread was about to take still reaches it when it resumes.
bool AwaitStop(pid_t thread, Clock::time_point deadline) {
  while (true) {
    siginfo_t info{};
    if (waitid(P_PID, thread, &info, WSTOPPED | WEXITED | WNOHANG | WNOWAIT | __WALL) != 0) {
      return false;
    }
    if (info.si_pid != 0) return info.si_code == CLD_TRAPPED || info.si_code == CLD_STOPPED;
    if (Clock::now() > deadline) return true;
    std::this_thread::sleep_for(kPollInterval);
  }
}

ImageThread ReadRegisters(pid_t thread) {
  std::array<uint8_t, 1024> buffer{};
  const auto read = [&](uintptr_t set) {
    iovec range = {buffer.data(), buffer.size()};
    const bool ok = ptrace(PTRACE_GETREGSET, thread, set, &range) == 0;
    return Bytes(buffer.data(), ok ? range.iov_len : 0);
  };
  ImageThread result(static_cast<uint32_t>(thread), read(NT_PRSTATUS));
  result.AddRegisters(read(NT_FPREGSET));
  ForEachPointerOfThread(result.id,
                         [&](uintptr_t pointer) { result.kernel_pointers.push_back(pointer); });
  return result;
}

// A sleep that goes on is better than one that starts over, but only if no filter kills for it.
void ResumeSleepsWhereAllowed(const std::vector<Tracee>& sleepers) {
  SeccompFilters filters;
  for (const Tracee& sleeper : sleepers) {
    if (!filters.AddThoseOf(static_cast<pid_t>(sleeper.thread)).ok()) return;
  }
  if (filters.Allow([] { Syscall(SYS_restart_syscall); })) {
    for (const Tracee& sleeper : sleepers) UseRestartSyscall(sleeper);
  }
}

// A thread may start another before it stops, so this goes on until a listing has no new one.
absl::Status StopThreads(pid_t process, uintptr_t trampoline, std::vector<ImageThread>& stopped) {
  std::set<pid_t> seen;
  std::set<pid_t> filtered;
  std::vector<Tracee> sleepers;
  for (size_t seen_before = SIZE_MAX; seen.size() != seen_before;) {
    seen_before = seen.size();
    std::vector<pid_t> stopping;
    for (const pid_t thread : ThreadsOf(process)) {
      if (!seen.insert(thread).second) continue;
      if (HasSeccompFilter(thread)) filtered.insert(thread);
      if (ptrace(PTRACE_SEIZE, thread, 0, 0) == 0) {
        ptrace(PTRACE_INTERRUPT, thread, 0, 0);
        stopping.push_back(thread);
      } else if (absl::Status refusal = ExplainRefusal(thread, errno); !refusal.ok()) {
        return refusal;
      }
    }
    const Clock::time_point deadline = Clock::now() + kPatience;
    for (const pid_t thread : stopping) {
      if (!AwaitStop(thread, deadline)) continue;
      const Tracee tracee = {.process = static_cast<uint32_t>(process),
                             .thread = static_cast<uint32_t>(thread),
                             .trampoline = trampoline};
      if (filtered.contains(thread) && AvoidRestartSyscall(tracee)) sleepers.push_back(tracee);
      stopped.push_back(ReadRegisters(thread));
      ContinueInterruptedCall(tracee);
    }
  }
  if (stopped.empty()) return absl::NotFoundError("it has ended");
  ResumeSleepsWhereAllowed(sleepers);
  ForEachPointerInProc(stopped[0].id,
                       [&](uintptr_t pointer) { stopped[0].kernel_pointers.push_back(pointer); });
  return absl::OkStatus();
}

}  // namespace

std::string ThreadStatus(pid_t thread, const std::string& name) {
  std::ifstream status(absl::StrCat("/proc/", thread, "/status"));
  for (std::string line; std::getline(status, line);) {
    Words words(line);
    if (words.Next() == name + ":") return std::string(words.Next());
  }
  return "";
}

std::vector<pid_t> ThreadsOf(pid_t process) {
  std::vector<pid_t> threads;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(absl::StrCat("/proc/", process, "/task"), error);
       entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    pid_t thread = 0;
    if (absl::SimpleAtoi(entry->path().filename().string(), &thread)) threads.push_back(thread);
  }
  return threads;
}

absl::Status WhilePaused(pid_t process, uintptr_t trampoline,
                         absl::FunctionRef<absl::Status(std::vector<ImageThread>)> work) {
  // Ctrl-Z must not suspend the command while it holds the process.
  sigset_t suspensions;
  sigset_t before;
  sigemptyset(&suspensions);
  for (const int signal : {SIGTSTP, SIGTTIN, SIGTTOU}) sigaddset(&suspensions, signal);
  pthread_sigmask(SIG_BLOCK, &suspensions, &before);
  const absl::Cleanup restore = [&] { pthread_sigmask(SIG_SETMASK, &before, nullptr); };

  const auto trace = [&] {
    std::vector<ImageThread> threads;
    const absl::Status status = StopThreads(process, trampoline, threads);
    return status.ok() ? work(std::move(threads)) : status;
  };
  return std::async(std::launch::async, trace).get();
}

}  // namespace safealloc
