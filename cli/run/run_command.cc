#include "cli/run/run_command.h"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <iostream>

#include "cli/common/exit_status.h"
#include "cli/common/preload.h"
#include "cli/run/settings.h"

namespace safealloc {

int RunProgram(const RunArguments& arguments) {
  ExportSettings(arguments.level, arguments.options);
  if (!SettingsAreValid()) return kExitTrouble;
  const char* program = arguments.program[0];
  if (program == nullptr) {
    std::cerr << "safealloc: name a program: safealloc run [OPTIONS] [--] PROGRAM ARGS\n";
    return kExitTrouble;
  }
  PreloadInChildren(InstalledLibrary());
  if (const std::optional<std::string> obstacle = PreloadObstacle(program)) {
    std::cerr << "safealloc: " << *obstacle << "; link it with -lsafealloc instead\n";
  }
  execvp(program, arguments.program);
  const int error = errno;
  std::cerr << "safealloc: cannot run " << program << ": " << std::strerror(error) << '\n';
  return ExitStatusOfExecError(error);
}

}  // namespace safealloc
