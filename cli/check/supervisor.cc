#include "cli/check/supervisor.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"

namespace safealloc {
namespace {

constexpr std::array kRequestsToStop = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
constexpr Seconds kPollInterval{0.1};
constexpr int kSignalStatusBase = 128;

struct Descendant {
  pid_t id;
  std::string name;
};

// The living ones, other than `excluded` and their own descendants.
std::vector<Descendant> ListDescendants(const std::set<pid_t>& excluded) {
  std::multimap<pid_t, Descendant> by_parent;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc", ignored)) {
    pid_t id = 0;
    if (!absl::SimpleAtoi(entry.path().filename().string(), &id) || excluded.contains(id)) continue;
    // "PID (NAME) STATE PARENT ...", where the name may hold any character.
    std::string line;
    std::getline(std::ifstream(entry.path() / "stat"), line, '\0');
    const size_t open = line.find('(');
    const size_t close = line.rfind(')');
    if (close == std::string::npos) continue;
    char state = 0;
    pid_t parent = 0;
    std::istringstream(line.substr(close + 1)) >> state >> parent;
    if (state != 'Z') by_parent.insert({parent, {id, line.substr(open + 1, close - open - 1)}});
  }
  std::vector<Descendant> found = {{getpid(), ""}};
  for (size_t i = 0; i < found.size(); ++i) {
    while (auto child = by_parent.extract(found[i].id)) found.push_back(child.mapped());
  }
  found.erase(found.begin());
  return found;
}

bool HasChildren() {
  siginfo_t ignored;
  return waitid(P_ALL, 0, &ignored, WEXITED | WNOHANG | WNOWAIT) == 0;
}

}  // namespace

Supervisor::Supervisor(Seconds wait)
    : wait_(wait), inherited_child_handler_(std::signal(SIGCHLD, SIG_DFL)) {
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  sigemptyset(&awaited_);
  sigaddset(&awaited_, SIGCHLD);
  for (const int signal : kRequestsToStop) {
    struct sigaction action = {};
    sigaction(signal, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&awaited_, signal);  // As under nohup.
  }
  sigset_t blocked = awaited_;
  sigaddset(&blocked, SIGPIPE);
  sigprocmask(SIG_BLOCK, &blocked, &inherited_mask_);
}

pid_t Supervisor::Start(char** command, int& error) const {
  std::array<int, 2> error_pipe{};
  const pid_t child = pipe2(error_pipe.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (child < 0) {
    error = errno;
    return child;
  }
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    std::signal(SIGCHLD, inherited_child_handler_);
    sigprocmask(SIG_SETMASK, &inherited_mask_, nullptr);
    execvp(command[0], command);
    error = errno;
    _exit(write(error_pipe[1], &error, sizeof error) > 0 ? ExitStatusOfExecError(error)
                                                         : kExitTrouble);
  }
  close(error_pipe[1]);
  if (read(error_pipe[0], &error, sizeof error) != sizeof error) error = 0;
  close(error_pipe[0]);
  return child;
}

void Supervisor::Sleep(Seconds longest) {
  const timespec limit = {0, std::chrono::duration_cast<std::chrono::nanoseconds>(longest).count()};
  siginfo_t cause;
  const int signal = sigtimedwait(&awaited_, &cause, &limit);
  if (signal <= 0 || signal == SIGCHLD || interruption_ != 0) return;
  interruption_ = signal;
  interrupted_at_ = Clock::now();
  // A terminal has signalled the whole process group itself.
  if (cause.si_code != SI_KERNEL) SignalDescendants(signal);
}

std::optional<int> Supervisor::Reap(pid_t command) {
  std::optional<int> result;
  int status = 0;
  for (pid_t ended = 0; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
    if (ended == command) result = status;
  }
  return result;
}

void Supervisor::SignalDescendants(int signal) const {
  for (const Descendant& descendant : ListDescendants(abandoned_)) kill(descendant.id, signal);
}

void Supervisor::AwaitDescendants(CommandEnding& ending) {
  const Clock::time_point start = Clock::now();
  Progress progress("Waiting for background processes", 0);
  std::vector<Descendant> left;
  while (HasChildren() && !(left = ListDescendants(abandoned_)).empty()) {
    if (Clock::now() - (interruption_ != 0 ? interrupted_at_ : start) >= wait_) {
      if (interruption_ != 0) return SignalDescendants(SIGKILL);
      for (const auto& [id, name] : left) {
        abandoned_.insert(id);
        ending.still_running.push_back(absl::StrCat(MakePrintable(name), " (", id, ")"));
      }
      return;
    }
    progress.Update(0);
    Sleep(kPollInterval);
    Reap(0);
  }
}

CommandEnding Supervisor::Run(char** command, std::optional<Seconds> limit) {
  CommandEnding ending;
  const Clock::time_point start = Clock::now();
  const pid_t child = Start(command, ending.start_error);
  if (child < 0) {
    ending.status = ExitStatusOfExecError(ending.start_error);
    return ending;
  }
  std::optional<int> status;
  for (; !status; status = Reap(child)) {
    Sleep(kPollInterval);
    const Clock::time_point now = Clock::now();
    if ((limit && now - start > *limit) || (interruption_ != 0 && now - interrupted_at_ > wait_)) {
      SignalDescendants(SIGKILL);
      kill(child, SIGKILL);  // Without /proc, no descendant can be listed.
    }
  }
  ending.signal = WIFSIGNALED(*status) ? WTERMSIG(*status) : 0;
  ending.status = ending.signal != 0 ? kSignalStatusBase + ending.signal : WEXITSTATUS(*status);
  ending.duration = Clock::now() - start;
  AwaitDescendants(ending);
  Sleep(Seconds(0));
  return ending;
}

void Supervisor::EndByInterruption() const {
  // SIGQUIT would leave a core file of this process, which is of no use.
  if (interruption_ == 0 || interruption_ == SIGQUIT) return;
  raise(interruption_);
  sigprocmask(SIG_UNBLOCK, &awaited_, nullptr);
}

}  // namespace safealloc
