#include "cli/check/repeat_command.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/check/shell_words.h"
#include "cli/common/preload.h"

namespace safealloc {
namespace {

namespace fs = std::filesystem;

// Shells, make and the check itself set these.
constexpr std::array kIncidentalVariables = {"_",
                                             "LD_PRELOAD",
                                             "MAKEFLAGS",
                                             "MAKELEVEL",
                                             "MAKE_TERMERR",
                                             "MAKE_TERMOUT",
                                             "MFLAGS",
                                             "OLDPWD",
                                             "PWD",
                                             "SHLVL",
                                             "SAFEALLOC_CHECK",
                                             "SAFEALLOC_CHECK_HIDDEN",
                                             "SAFEALLOC_CLAIMED_FILES"};
constexpr std::array kSignsOfSecrets = {"AUTH", "CREDENTIAL", "KEY", "PASS", "SECRET", "TOKEN"};
// It names a pipe to the parent. Without it, the test starts that child itself.
constexpr absl::string_view kDeathTestFlag = "--gtest_internal_run_death_test=";

bool IsWorthRepeating(const std::string& name) {
  const auto is_in_name = [](char each) { return absl::ascii_isalnum(each) || each == '_'; };
  const std::string capitals = absl::AsciiStrToUpper(name);
  return !name.empty() && !absl::ascii_isdigit(name[0]) && std::ranges::all_of(name, is_in_name) &&
         std::ranges::find(kIncidentalVariables, name) == kIncidentalVariables.end() &&
         std::ranges::none_of(kSignsOfSecrets,
                              [&](const char* sign) { return absl::StrContains(capitals, sign); });
}

// The name that was used, if it leads to the program: a Python environment depends on its link.
std::string NameOf(const std::string& program, const std::string& used, const fs::path& directory) {
  std::error_code ignored;
  const fs::path found = FindProgram(used);
  return !found.empty() && fs::equivalent(directory / found, program, ignored) ? used : program;
}

}  // namespace

std::string RepeatCommand(const JournalProcess& process, const Pass& pass) {
  std::string command;
  if (!process.directory.empty())
    command = absl::StrCat("cd ", ShellWord(process.directory), " && ");
  for (const std::string& variable : process.variables) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(variable, absl::MaxSplits('=', 1));
    if (pass.variables.contains(variable) || !IsWorthRepeating(parts.first)) continue;
    absl::StrAppend(&command, parts.first, "=", ShellWord(parts.second), " ");
  }
  std::vector<std::string> words = {NameOf(OwnProgram(), "safealloc", ""), "check"};
  words.insert(words.end(), pass.flags.begin(), pass.flags.end());
  words.emplace_back("--");
  const std::vector<std::string>& arguments = process.arguments;
  words.push_back(
      NameOf(process.program, arguments.empty() ? "" : arguments[0], process.directory));
  for (size_t i = 1; i < arguments.size(); ++i) {
    if (!absl::StartsWith(arguments[i], kDeathTestFlag)) words.push_back(arguments[i]);
  }
  return command + ShellCommand(words);
}

}  // namespace safealloc
