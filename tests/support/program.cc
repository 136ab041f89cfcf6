#include "tests/support/program.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <thread>
#include <utility>

#include "absl/strings/str_split.h"

namespace safealloc::testing {
namespace {

constexpr const char* kSearchPath = "/usr/bin:/bin:/usr/sbin:/sbin";
constexpr std::chrono::milliseconds kPollInterval{1};
constexpr int kCannotRun = 127;

std::string FindExecutable(const std::string& name) {
  if (Contains(name, "/")) return name;
  for (const absl::string_view directory : absl::StrSplit(kSearchPath, ':')) {
    std::string path = std::string(directory) + "/" + name;
    if (access(path.c_str(), X_OK) == 0) return path;
  }
  throw std::runtime_error(name + " is not installed; scripts/test installs what the tests need");
}

// scripts/platforms names an emulator, for the programs that it compiled for aarch64.
std::vector<std::string> EmulatorFor(const std::string& program) {
  const char* emulator = std::getenv("SAFEALLOC_TEST_EMULATOR");
  if (emulator == nullptr) return {};
  Elf64_Ehdr header{};
  std::ifstream(program).read(reinterpret_cast<char*>(&header), sizeof(header));
  if (header.e_machine != EM_AARCH64) return {};
  return absl::StrSplit(emulator, ' ', absl::SkipEmpty());
}

// The emulator announces a death by signal, and the programs of this machine that an emulated one
// starts complain of its library.
std::string WithoutEmulatorsLines(std::string text) {
  if (std::getenv("SAFEALLOC_TEST_EMULATOR") == nullptr) return text;
  for (const char* start : {"qemu: uncaught target signal ", "ERROR: ld.so: object "}) {
    for (size_t found = 0; (found = text.find(start, found)) != std::string::npos;) {
      text.erase(found, std::min(text.find('\n', found), text.size()) + 1 - found);
    }
  }
  return text;
}

std::vector<char*> NullTerminated(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  for (size_t i = 0; i < strings.size(); ++i) pointers[i] = strings[i].data();
  return pointers;
}

void Redirect(int descriptor, const std::string& path, int flags) {
  if (dup2(open(path.c_str(), flags), descriptor) < 0) _exit(kCannotRun);
}

// Leaves the hard limit, so that a test of core files can turn them on again.
void DisableCoreFiles() {
  rlimit limit{};
  getrlimit(RLIMIT_CORE, &limit);
  limit.rlim_cur = 0;
  setrlimit(RLIMIT_CORE, &limit);
}

}  // namespace

Program::Program(std::vector<std::string> words)
    : words_(std::move(words)), environment_{{"PATH", kSearchPath}, {"LC_ALL", "C.UTF-8"}} {}

Program& Program::Linked() {
  const std::string library = LibraryPath();
  environment_.erase("LD_PRELOAD");
  return Env("LD_LIBRARY_PATH", library.substr(0, library.rfind('/')));
}

Program& Program::Env(const std::string& name, const std::string& value) {
  environment_[name] = value;
  return *this;
}

Program& Program::Input(std::string text) {
  input_ = std::move(text);
  return *this;
}

Program& Program::Directory(std::string path) {
  directory_ = std::move(path);
  return *this;
}

Program& Program::Timeout(std::chrono::seconds limit) {
  timeout_ = limit;
  return *this;
}

Outcome Program::Run() const { return Start().Wait(); }

Process Program::Start() const { return Process(*this); }

Program Scenario(std::string_view path, std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), DataPath(path));
  return Program(std::move(arguments)).Preload();
}

Program Command(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), CommandPath());
  return Program(std::move(arguments));
}

Program Shell(const std::string& script) {
  return Program({"bash", "-e", "-o", "pipefail", "-c", script});
}

Process::Process(const Program& program)
    : deadline_(std::chrono::steady_clock::now() + program.timeout_) {
  const std::string directory =
      program.directory_.empty() ? scratch_.emplace().path() : program.directory_;
  const std::string in = streams_ / "in";
  const std::string out = streams_ / "out";
  const std::string err = streams_ / "err";
  WriteFile(in, program.input_);
  WriteFile(out, "");
  WriteFile(err, "");

  std::vector<std::string> variables;
  for (const auto& [name, value] : program.environment_) {
    variables.push_back(std::string(name).append("=").append(value));
    command_.append(name).append("='").append(value).append("' ");
  }
  if (!program.environment_.contains("HOME")) variables.push_back("HOME=" + directory);
  std::vector<std::string> words = program.words_;
  for (const std::string& word : words) command_.append("'").append(word).append("' ");
  const std::vector<std::string> emulator = EmulatorFor(words.front());
  words.insert(words.begin(), emulator.begin(), emulator.end());
  const std::string executable = FindExecutable(words.front());
  const std::vector<char*> argv = NullTerminated(words);
  const std::vector<char*> envp = NullTerminated(variables);

  pid_ = fork();
  if (pid_ < 0) throw std::runtime_error("cannot start " + command_);
  if (pid_ > 0) return;
  setpgid(0, 0);
  DisableCoreFiles();
  Redirect(STDIN_FILENO, in, O_RDONLY);
  Redirect(STDOUT_FILENO, out, O_WRONLY | O_APPEND);
  Redirect(STDERR_FILENO, err, O_WRONLY | O_APPEND);
  closefrom(STDERR_FILENO + 1);
  if (chdir(directory.c_str()) == 0) execve(executable.c_str(), argv.data(), envp.data());
  _exit(kCannotRun);
}

Process::~Process() {
  if (reaped_) return;
  kill(pid_, SIGKILL);
  kill(-pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

void Process::Signal(int signal) const { kill(pid_, signal); }

void Process::AwaitOutput(std::string_view text) const {
  while (true) {
    const bool is_last_look = HasEnded() || IsOverdue();
    const Outcome now = SoFar();
    if (Contains(now.out, text) || Contains(now.err, text)) return;
    if (is_last_look) {
      throw std::runtime_error(command_ + "never printed " + std::string(text) + "\n" + now.out +
                               now.err);
    }
    std::this_thread::sleep_for(5 * kPollInterval);
  }
}

Outcome Process::SoFar() const {
  return {.command = command_,
          .out = ReadFile(streams_ / "out"),
          .err = WithoutEmulatorsLines(ReadFile(streams_ / "err"))};
}

Outcome Process::Wait() {
  while (!HasEnded() && !IsOverdue()) std::this_thread::sleep_for(kPollInterval);
  const bool timed_out = !HasEnded();
  // Until it is reaped, the leader keeps the group's id from being reused.
  kill(pid_, SIGKILL);
  kill(-pid_, SIGKILL);
  int status = 0;
  rusage usage{};
  wait4(pid_, &status, 0, &usage);
  reaped_ = true;

  Outcome outcome = SoFar();
  outcome.timed_out = timed_out;
  outcome.peak_rss_bytes = int64_t{usage.ru_maxrss} * 1024;
  if (WIFEXITED(status)) outcome.exit_code = WEXITSTATUS(status);
  if (WIFSIGNALED(status)) outcome.signal = WTERMSIG(status);
  return outcome;
}

bool Process::HasEnded() const {
  siginfo_t info{};
  return waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

}  // namespace safealloc::testing
