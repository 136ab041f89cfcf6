#include "cli/run/run_command.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <string_view>

#include "absl/strings/str_join.h"
#include "cli/common/exit_status.h"
#include "cli/common/preload.h"
#include "debug/options/option_parser.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

// As in a shell.
constexpr int kExitCannotExecute = 126;
constexpr int kExitNotFound = 127;

constexpr const char* kLevelVariable = "SAFEALLOC_LEVEL";
constexpr const char* kOptionsVariable = "SAFEALLOC_OPTIONS";

std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

bool ChoosesLevel(const std::string& text) {
  Options options;
  TextWriter nowhere({});
  ParseOptions(text, options, nowhere);
  return options.given.level;
}

// The arguments add to what the environment already says, and override it.
void ExportSettings(const RunArguments& arguments) {
  std::string options = Variable(kOptionsVariable);
  std::vector<std::string> added = arguments.options;
  if (arguments.level) {
    setenv(kLevelVariable, arguments.level->c_str(), 1);
    if (ChoosesLevel(options)) added.insert(added.begin(), "level=" + *arguments.level);
  }
  if (added.empty()) return;
  options += (options.empty() ? "" : ",") + absl::StrJoin(added, ",");
  setenv(kOptionsVariable, options.c_str(), 1);
}

bool SettingsAreValid() {
  Options options;
  TextWriter complaints({}, kStandardError);
  return ParseEnvironment(options, complaints) == 0;
}

}  // namespace

int RunProgram(const RunArguments& arguments) {
  ExportSettings(arguments);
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
  return error == ENOENT ? kExitNotFound : kExitCannotExecute;
}

ProgramSplit SplitOffProgram(int argc, char** argv) {
  if (argc < 2 || std::string_view(argv[1]) != "run") return {argc, argv + argc};
  for (int i = 2; i < argc; ++i) {
    const std::string_view word = argv[i];
    if (word == "--") return {i, argv + i + 1};
    if (!word.starts_with('-')) return {i, argv + i};
    if (word == "--level" || word == "--options") ++i;
  }
  return {argc, argv + argc};
}

}  // namespace safealloc
