#include "cli/check/check_command.h"

#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <sstream>

#include "absl/strings/str_cat.h"
#include "cli/check/check_result.h"
#include "cli/check/findings.h"
#include "cli/check/output_files.h"
#include "cli/check/outputs.h"
#include "cli/check/passes.h"
#include "cli/check/supervisor.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/suppression_files.h"
#include "cli/run/settings.h"
#include "debug/options/lsan_options.h"
#include "debug/options/options.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

int Fail(absl::string_view problem) {
  PrintProblem(problem);
  return kExitTrouble;
}

Options OptionsOfEnvironment() {
  Options options;
  TextWriter nowhere({});
  ParseEnvironment(options, nowhere);
  return options;
}

LsanOptions LsanOptionsOfEnvironment() {
  LsanOptions options;
  const char* text = std::getenv(kLsanOptionsVariable);
  TextWriter complaints({}, kStandardError);
  options.Parse(text != nullptr ? text : "", complaints);
  return options;
}

// A level that a build image or a shell has left in the environment must not weaken the check.
bool ExportCheckSettings(const CheckArguments& arguments) {
  const bool inherits_fence = OptionsOfEnvironment().level == Level::kFence;
  std::vector<std::string> options = arguments.options;
  if (arguments.leaks == "off") options.emplace_back("leak_check=0");
  ExportSettings(arguments.level.value_or(inherits_fence ? "fence" : "comprehensive"), options);
  if (!SettingsAreValid()) return false;
  ExportSettings(std::string(LevelName(OptionsOfEnvironment().level)), {});
  return true;
}

// The command reads the files that the variables name too, since a relative path would mean nothing
// to a process in another directory.
std::vector<std::string> TakeSuppressionPaths(const CheckArguments& arguments,
                                              const LsanOptions& lsan) {
  std::vector<std::string> paths = arguments.suppression_paths;
  if (const Options options = OptionsOfEnvironment(); !options.suppressions.empty()) {
    paths.emplace_back(options.suppressions.view());
    ExportSettings(std::nullopt, {R"(suppressions="")"});
  }
  // One that is not here may be beside a program, or in its directory.
  std::error_code ignored;
  if (std::filesystem::exists(lsan.suppressions, ignored)) paths.emplace_back(lsan.suppressions);
  return paths;
}

}  // namespace

int CheckCommand(const CheckArguments& arguments) {
  if (arguments.command[0] == nullptr) {
    return Fail("name a command: safealloc check [OPTIONS] [--] COMMAND ARGS");
  }
  if (!ExportCheckSettings(arguments)) return kExitTrouble;
  const LsanOptions lsan = LsanOptionsOfEnvironment();
  const std::vector<std::string> suppression_paths = TakeSuppressionPaths(arguments, lsan);
  SuppressionFiles suppressions;
  for (const std::string& path : suppression_paths) {
    if (const absl::Status status = suppressions.Add(path); !status.ok())
      return Fail(status.message());
  }
  const std::string joined = suppressions.Joined();
  if (joined.size() > kLargestSuppressionFile) {
    return Fail(absl::StrCat("the suppressions are larger than ", kLargestSuppressionFile / kMiB,
                             " MiB in all"));
  }
  const OutputFiles files(arguments, suppression_paths);
  if (const absl::Status status = files.Prepare(); !status.ok()) return Fail(status.message());

  Supervisor supervisor{Seconds(arguments.wait_seconds)};
  const std::vector<Pass> passes = RunPasses(arguments, joined, supervisor);
  const bool with_leaks = arguments.leaks != "off";
  CheckResult result(arguments, passes, MergeFindings(passes, suppressions.entries(), with_leaks),
                     supervisor.interruption());
  if (with_leaks && !(lsan.detect_leaks && lsan.leak_check_at_exit)) {
    result.notes.emplace_back("LSAN_OPTIONS has turned the leak check off");
  }

  const absl::Status written = files.Write(result);
  std::ostringstream summary;
  WriteCheckSummary(result, summary);
  std::cerr << summary.str();
  if (!written.ok()) PrintProblem(written.message());
  if (result.findings.empty()) supervisor.EndByInterruption();
  return written.ok() || result.ExitStatus() != kExitSuccess ? result.ExitStatus() : kExitTrouble;
}

}  // namespace safealloc
