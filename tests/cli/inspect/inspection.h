// Runs `safealloc inspect`, and reads its verdict.
#pragma once

#include <sys/resource.h>

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {

inline constexpr const char* kCrashes = "tests/cli/inspect/crashes";

inline bool KernelWritesCores() {
  rlimit limit{};
  getrlimit(RLIMIT_CORE, &limit);
  return limit.rlim_max == RLIM_INFINITY &&
         ReadFile("/proc/sys/kernel/core_pattern").find_first_of("|/@") == std::string::npos;
}

enum Writer { kKernel, kGdb };

// The core of a scenario that crashes. gdb stands in where the kernel may not write one.
class Core {
 public:
  Core(Writer writer, const std::string& variables, const std::string& scenario,
       const std::string& program = kCrashes) {
    const std::string wrapper = absl::StrCat(
        "env ", program == kCrashes ? "LD_PRELOAD=" + LibraryPath() : "", " ", variables);
    const std::string words = absl::StrCat(DataPath(program), " ", scenario);
    const std::string script =
        writer == kKernel && KernelWritesCores()
            ? absl::StrCat("ulimit -c unlimited; exec ", wrapper, " ", words)
            : absl::StrCat("gdb -nx -batch -readnever -ex 'set exec-wrapper ", wrapper,
                           "' -ex run -ex 'gcore core' --args ", words);
    crash_ = Shell("ulimit -s 512; " + script).Directory(directory_.path()).Run();
    INFO(crash_);
    REQUIRE(directory_.List().size() == 1);
    path_ = directory_ / directory_.List().front();
  }

  std::string operator[](const char* name) const { return crash_.Value(name); }
  const std::string& path() const { return path_; }
  Outcome Inspect(std::vector<std::string> arguments = {}) const {
    arguments.insert(arguments.begin(), {"inspect", path_});
    return Command(arguments).Run();
  }

 private:
  TempDir directory_;
  Outcome crash_;
  std::string path_;
};

inline std::string At(const std::string& level) { return "SAFEALLOC_LEVEL=" + level; }

inline auto IsSound() {
  return Catch::Predicate<Outcome>(
      [](const Outcome& outcome) {
        return outcome.exit_code == 0 && outcome.out.ends_with("\nThe heap is sound.\n");
      },
      "says that the heap is sound");
}

// The value of a Python expression about the JSON object `j`.
inline std::string Query(const std::string& json, const std::string& expression) {
  const Outcome python =
      Program({"python3", "-c",
               "import json, sys; j = json.load(sys.stdin); print(" + expression + ", end='')"})
          .Input(json)
          .Run();
  return python.out + python.err;
}

inline Program InspectProcess(const Process& process, std::vector<std::string> arguments = {}) {
  arguments.insert(arguments.begin(), {"inspect", "--pid", std::to_string(process.pid())});
  return Command(arguments);
}

}  // namespace safealloc::testing
