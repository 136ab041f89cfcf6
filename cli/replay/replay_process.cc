#include "cli/replay/replay_process.h"

#include <dlfcn.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <iostream>
#include <thread>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/common/preload.h"
#include "cli/common/progress.h"
#include "cli/common/words.h"
#include "cli/replay/runner.h"

namespace safealloc {
namespace {

// The first argument of the copy. The second is the descriptor of its plan.
constexpr const char* kReplayProcessArgument = "--run-shared-plan";
constexpr std::chrono::milliseconds kPollInterval{10};

const void* ModuleDefining(const char* symbol) {
  Dl_info module{};
  dladdr(dlsym(RTLD_DEFAULT, symbol), &module);
  return module.dli_fbase;
}

// The loader only warns of a library that it cannot preload, and any library can be preloaded.
bool PreloadFailed() {
  return std::getenv("LD_PRELOAD") != nullptr &&
         ModuleDefining("malloc") == ModuleDefining("gnu_get_libc_version");
}

[[noreturn]] void BecomeReplayProcess(int descriptor, const std::string& library) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  unsetenv("LD_PRELOAD");
  try {
    if (!library.empty()) PreloadInChildren(library);
  } catch (const std::exception& error) {
    PrintProblem(error.what());
    _exit(EXIT_FAILURE);
  }
  execl("/proc/self/exe", "safealloc", kReplayProcessArgument, std::to_string(descriptor).c_str(),
        nullptr);
  PrintProblem(absl::StrCat("cannot run /proc/self/exe: ", std::strerror(errno)));
  _exit(EXIT_FAILURE);
}

absl::StatusOr<RunResult> Judge(const RunResult& result, int wait_status) {
  switch (result.ending) {
    case RunResult::Ending::kFinished:
      return result;
    case RunResult::Ending::kNotPreloaded:
      return absl::InvalidArgumentError("cannot be preloaded, or does not define malloc");
    case RunResult::Ending::kNoMoreThreads:
      return absl::ResourceExhaustedError("the system cannot run all the threads of the trace");
    case RunResult::Ending::kUnfinished:
      break;
  }
  return absl::AbortedError(
      WIFSIGNALED(wait_status)
          ? absl::StrCat("the replay ended early: ", strsignal(WTERMSIG(wait_status)))
          : absl::StrCat("the replay ended early, with status ", WEXITSTATUS(wait_status)));
}

}  // namespace

absl::StatusOr<RunResult> RunInNewProcess(SharedPlan& plan, const std::string& library,
                                          const std::string& activity) {
  SharedPlan::Header& header = plan.header();
  header.result = {};
  header.rounds_started = 0;
  std::cout.flush();
  const pid_t child = fork();
  if (child < 0) return absl::ErrnoToStatus(errno, "cannot start a process");
  if (child == 0) BecomeReplayProcess(plan.descriptor(), library);

  Progress progress(activity, header.round_count);
  int wait_status = 0;
  while (waitpid(child, &wait_status, WNOHANG) == 0) {
    progress.Update(header.rounds_started);
    std::this_thread::sleep_for(kPollInterval);
  }
  return Judge(header.result, wait_status);
}

void RunIfReplayProcess(int argc, char** argv) {
  if (argc != 3 || std::strcmp(argv[1], kReplayProcessArgument) != 0) return;
  const auto plan = SharedPlan::Open(static_cast<int>(Words(argv[2]).Decimal()));
  if (!plan.ok()) {
    PrintProblem(plan.status().message());
    std::exit(EXIT_FAILURE);
  }
  (*plan)->header().result =
      PreloadFailed() ? RunResult{.ending = RunResult::Ending::kNotPreloaded} : RunPlan(**plan);
  // Leaves the plan mapped, for the threads that sleep in it.
  std::exit(EXIT_SUCCESS);
}

}  // namespace safealloc
