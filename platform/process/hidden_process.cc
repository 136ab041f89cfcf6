#include "platform/process/hidden_process.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstring>
#include <ctime>
#include <memory>

#include "platform/base/align.h"
#include "platform/base/blocked_signals.h"
#include "platform/base/emulator.h"
#include "platform/base/file.h"
#include "platform/base/syscall.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/clock.h"

// A child that sends no signal when it ends is hidden from wait, but exec undoes that. So such a
// child, the supervisor, starts the command as its own child. It shares our memory and has a
// descriptor table of its own.

namespace safealloc {
namespace {

constexpr size_t kStackSize = 64 * kKiB;

struct Job {
  const char* const* arguments;
  std::string_view input;
  absl::Span<char> output;
  uint64_t deadline;
  char* stacks;  // The supervisor's, then the command's.
  size_t received = 0;
  bool has_started = false;
};

// Returns once the child has ended or called exec.
int StartChild(int (*body)(void*), char* stack, int end_signal, Job& job) {
  return clone(body, stack + kStackSize, CLONE_VM | CLONE_VFORK | end_signal, &job);
}

void Reap(int child) { Syscall(SYS_wait4, child, 0, __WALL, 0); }

int ExecCommand(void* argument) {
  const Job& job = *static_cast<Job*>(argument);
  const char* const no_variables = nullptr;
  Syscall(SYS_execve, job.arguments[0], job.arguments, &no_variables);
  return 1;
}

void CloseAllDescriptors() {
  if (Syscall(SYS_close_range, 0, UINT_MAX, 0) == 0) return;
  constexpr int kUsualLimit = 1024;
  for (int descriptor = 0; descriptor < kUsualLimit; ++descriptor) Syscall(SYS_close, descriptor);
}

// Makes `input` the standard input and a pipe the standard output, and returns the pipe's other
// end, or -1. Each new descriptor gets the lowest free number.
intptr_t OpenStreams(std::string_view input) {
  CloseAllDescriptors();
  if (Syscall(SYS_memfd_create, "safealloc", 0) != STDIN_FILENO ||
      WriteAll(STDIN_FILENO, input) != 0 || Syscall(SYS_lseek, STDIN_FILENO, 0, SEEK_SET) != 0) {
    return -1;
  }
  std::array<int, 2> ends{};
  if (Syscall(SYS_pipe2, ends.data(), 0) != 0) return -1;
  const intptr_t reading_end = Syscall(SYS_fcntl, ends[0], F_DUPFD_CLOEXEC, 0);
  Syscall(SYS_dup3, ends[1], STDOUT_FILENO, 0);
  Syscall(SYS_close, ends[1]);
  return reading_end;
}

void ReadOutput(int descriptor, Job& job) {
  for (uint64_t now = CoarseMilliseconds(); now < job.deadline; now = CoarseMilliseconds()) {
    pollfd readable{.fd = descriptor, .events = POLLIN};
    timespec second{.tv_sec = 1};
    if (Syscall(SYS_ppoll, &readable, 1, &second, 0, 0) <= 0) continue;
    const intptr_t count = Syscall(SYS_read, descriptor, job.output.data() + job.received,
                                   job.output.size() - job.received);
    if (count <= 0) return;
    job.received += count;
  }
}

int Supervise(void* argument) {
  Job& job = *static_cast<Job*>(argument);
  // An inherited SIG_IGN would let the command's pid be reused before the kill.
  const std::array<uint64_t, 4> default_action{};
  Syscall(SYS_rt_sigaction, SIGCHLD, default_action.data(), 0, sizeof(uint64_t));
  const intptr_t from_command = OpenStreams(job.input);
  if (from_command < 0) return 1;
  const int command = StartChild(ExecCommand, job.stacks + kStackSize, SIGCHLD, job);
  if (command < 0) return 1;
  __atomic_store_n(&job.has_started, true, __ATOMIC_RELAXED);
  Syscall(SYS_close, STDOUT_FILENO);
  ReadOutput(static_cast<int>(from_command), job);
  Syscall(SYS_kill, command, SIGKILL);
  Reap(command);
  return 0;
}

void RunSupervisor(Job& job) {
  const int supervisor = StartChild(Supervise, job.stacks, 0, job);
  if (supervisor > 0) Reap(supervisor);
}

// The child of an emulator hangs if another thread held one of the emulator's locks at the fork.
// False when it hung before it started the command.
bool TryForkedSupervisor(Job& job) {
  constexpr uint64_t kPatienceMilliseconds = 2000;
  const int supervisor = StartChild(Supervise, job.stacks, SIGCHLD, job);
  const uint64_t start = CoarseMilliseconds();
  while (supervisor > 0 && Syscall(SYS_wait4, supervisor, 0, WNOHANG, 0) == 0) {
    const bool has_started = __atomic_load_n(&job.has_started, __ATOMIC_RELAXED);
    if (CoarseMilliseconds() > (has_started ? job.deadline : start) + kPatienceMilliseconds) {
      Syscall(SYS_kill, supervisor, SIGKILL);
      Reap(supervisor);
      return has_started;
    }
    SleepMilliseconds(1);
  }
  return true;
}

// An emulator starts only a child that sends SIGCHLD, and gives it a copy of our memory.
void RunSupervisorInEmulator(Job& job) {
  const size_t bytes = AlignUp(sizeof(Job) + job.output.size(), OsPageSize());
  const intptr_t start =
      Syscall(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (SyscallFailed(start)) return;
  Job& shared = *std::construct_at(PointerTo<Job>(start), job);
  shared.output = {PointerTo<char>(start + sizeof(Job)), job.output.size()};
  while (!TryForkedSupervisor(shared) && CoarseMilliseconds() < job.deadline) {
  }
  job.received = shared.received;
  std::memcpy(job.output.data(), shared.output.data(), job.received);
  UnmapPages(&shared, bytes);
}

}  // namespace

std::string_view RunHiddenProcess(const char* const* arguments, std::string_view input,
                                  absl::Span<char> output, uint64_t timeout_milliseconds) {
  Job job{.arguments = arguments,
          .input = input,
          .output = output,
          .deadline = CoarseMilliseconds() + timeout_milliseconds,
          .stacks = static_cast<char*>(MapMetadata(2 * kStackSize))};
  if (job.stacks == nullptr) return {};
  // The children would run the program's handlers on the program's memory.
  const BlockedSignals blocked;
  const int saved_errno = errno;
  IsEmulated() ? RunSupervisorInEmulator(job) : RunSupervisor(job);
  errno = saved_errno;
  UnmapMetadata(job.stacks);
  return {output.data(), job.received};
}

bool MayRunCommand(const char* path) {
  return getauxval(AT_SECURE) == 0 && Syscall(SYS_faccessat, AT_FDCWD, path, X_OK) == 0;
}

}  // namespace safealloc
