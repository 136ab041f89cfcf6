// Runs a program for a test:
//
//   Outcome outcome = Scenario("tests/checks/levels/mistakes", {"double_free", "8"}).Run();
//
// The program gets a minimal environment, no core file, its own process group, a time limit, and a
// scratch working directory.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tests/support/files.h"
#include "tests/support/outcome.h"

namespace safealloc::testing {

class Process;

class Program {
 public:
  // A program without the library. A first word with no slash is looked up in /usr/bin and the
  // like.
  explicit Program(std::vector<std::string> words);

  Program& Preload() { return Env("LD_PRELOAD", LibraryPath()); }
  // For a program built with link = "shared".
  Program& Linked();
  Program& Level(const std::string& level) { return Env("SAFEALLOC_LEVEL", level); }
  Program& Options(const std::string& options) { return Env("SAFEALLOC_OPTIONS", options); }
  Program& Env(const std::string& name, const std::string& value);
  Program& Input(std::string text);
  Program& Directory(std::string path);
  Program& Timeout(std::chrono::seconds limit);

  Outcome Run() const;
  Process Start() const;

 private:
  friend class Process;

  std::vector<std::string> words_;
  std::map<std::string, std::string> environment_;
  std::string input_;
  std::string directory_;
  std::chrono::seconds timeout_{120};
};

// A scenario program from the test's `data`, with the library preloaded.
Program Scenario(std::string_view path, std::vector<std::string> arguments = {});
// The `safealloc` command.
Program Command(std::vector<std::string> arguments);
// A bash script that stops at its first failure.
Program Shell(const std::string& script);

// A running program. Destruction kills its process group.
class Process {
 public:
  explicit Process(const Program& program);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  void Signal(int signal) const;
  // Waits until stdout or stderr holds `text`. Throws if the program ends or times out first.
  void AwaitOutput(std::string_view text) const;
  // The output up to now, with no status.
  Outcome SoFar() const;
  Outcome Wait();

 private:
  bool HasEnded() const;
  bool IsOverdue() const { return std::chrono::steady_clock::now() > deadline_; }

  TempDir streams_;
  std::optional<TempDir> scratch_;
  std::string command_;
  std::chrono::steady_clock::time_point deadline_;
  pid_t pid_ = 0;
  bool reaped_ = false;
};

}  // namespace safealloc::testing
