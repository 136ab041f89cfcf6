// The list of subcommands and their arguments. Only this file includes CLI11, which is slow to
// compile: a subcommand is a plain function that takes a struct and returns the exit status.
#include <CLI/CLI.hpp>
#include <climits>
#include <exception>
#include <iostream>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "cli/check/check_command.h"
#include "cli/common/exit_status.h"
#include "cli/control/control_command.h"
#include "cli/control/order.h"
#include "cli/inspect/inspect_command.h"
#include "cli/options/options_command.h"
#include "cli/replay/replay_command.h"
#include "cli/replay/replay_process.h"
#include "cli/report/report_command.h"
#include "cli/run/run_command.h"
#include "cli/symbolize/symbolize_command.h"
#include "debug/base/version.h"
#include "debug/stacks/symbol_protocol.h"

namespace safealloc {
namespace {

class CommandLine {
 public:
  template <typename Arguments>
  struct Subcommand {
    CLI::App& parser;
    Arguments& arguments;
  };

  CommandLine() {
    app_.set_version_flag("--version", std::string("safealloc ") + kVersion);
    app_.require_subcommand(0, 1);
  }

  template <typename Arguments>
  Subcommand<Arguments> Add(const char* name, const char* summary, int (*run)(const Arguments&)) {
    auto arguments = std::make_shared<Arguments>();
    CLI::App* parser = app_.add_subcommand(name, summary);
    parser->callback([this, run, arguments] { status_ = run(*arguments); });
    return {*parser, *arguments};
  }

  // The words after the subcommand's own go to `program`, which ends with a null. CLI11 never sees
  // them, so it cannot reinterpret them.
  void TakeProgram(const CLI::App& parser, char**& program) { programs_[&parser] = &program; }

  int Run(int argc, char** argv) {
    try {
      app_.parse(SplitOffProgram(argc, argv), argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? kExitSuccess : kExitTrouble;
    }
    if (app_.get_subcommands().empty()) std::cerr << app_.help();
    return status_;
  }

 private:
  // Returns the number of words that are the command's own.
  int SplitOffProgram(int argc, char** argv) const {
    for (const auto& [parser, program] : programs_) {
      if (argc < 2 || parser->get_name() != argv[1]) continue;
      int own = 2;
      while (own < argc && argv[own][0] == '-' && std::string_view(argv[own]) != "--") {
        const CLI::Option* flag = parser->get_option_no_throw(argv[own]);
        const bool has_value = flag != nullptr && flag->get_items_expected_max() != 0 &&
                               own + 1 < argc && std::string_view(argv[own + 1]) != "--";
        own += has_value ? 2 : 1;
      }
      *program = argv + own + (own < argc && std::string_view(argv[own]) == "--" ? 1 : 0);
      return own;
    }
    return argc;
  }

  CLI::App app_{"Runs programs on the safealloc allocator, and reads what it finds.", "safealloc"};
  std::map<const CLI::App*, char***> programs_;
  int status_ = kExitTrouble;
};

void AddRun(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add("run", "Run a program on the library", RunProgram);
  command_line.TakeProgram(parser, arguments.program);
  parser.add_option("--level", arguments.level, "basic, light, comprehensive or fence");
  parser.add_option("--options", arguments.options, "Single options; see `safealloc options`")
      ->allow_extra_args(false);
  parser.footer("The program and its arguments follow: safealloc run [OPTIONS] [--] PROGRAM ARGS");
}

void AddSuppressionsOption(CLI::App& parser, std::vector<std::string>& paths) {
  parser
      .add_option("--suppressions", paths,
                  "Leave out what this LeakSanitizer or Valgrind file names")
      ->type_name("FILE")
      ->allow_extra_args(false);
}

void AddCheck(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add(
      "check", "Run a test suite, and fail if any of its processes misuses the heap", CheckCommand);
  command_line.TakeProgram(parser, arguments.command);
  parser.add_option("--level", arguments.level, "basic, light, comprehensive (default) or fence");
  parser.add_option("--options", arguments.options, "Single options; see `safealloc options`")
      ->allow_extra_args(false);
  parser
      .add_option("--leaks", arguments.leaks,
                  "user (default: not in the system's programs), all or off")
      ->type_name("WHOSE")
      ->transform(CLI::IsMember({"user", "all", "off"}, CLI::ignore_case).description(""));
  parser.add_flag("--thorough", arguments.thorough,
                  "Run three more times with fences, to find bad reads");
  AddSuppressionsOption(parser, arguments.suppression_paths);
  parser
      .add_option("--gen-suppressions", arguments.baseline_path,
                  "Write suppressions for this run's findings")
      ->type_name("FILE");
  parser
      .add_option("--junit", arguments.junit_path,
                  "Write JUnit XML, with a failure for each finding")
      ->type_name("FILE");
  parser.add_option("--sarif", arguments.sarif_path, "Write SARIF 2.1.0")->type_name("FILE");
  parser.add_option("--json", arguments.json_path, "Write an error log for `safealloc report`")
      ->type_name("FILE");
  parser.add_option("--html", arguments.html_path, "Write one self-contained page")
      ->type_name("FILE");
  parser
      .add_option("--wait", arguments.wait_seconds,
                  "Wait this long for background processes (default 5)")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.0, 1e6).description(""));
  parser.footer(
      "The command and its arguments follow: safealloc check [OPTIONS] [--] COMMAND ARGS\n"
      "The exit status is 1 for findings, and otherwise the command's own. It is 2 if the command\n"
      "succeeded but could not be checked.");
}

void AddOptions(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add("options", "List every option", PrintOptions);
  parser.add_flag("--markdown", arguments.markdown, "Print Markdown tables");
}

void AddSymbolsOption(CLI::App& parser, std::vector<std::string>& directories) {
  parser.add_option("--symbols", directories, "Look here for modules first")
      ->type_name("DIR")
      ->allow_extra_args(false)
      ->check(CLI::Validator(CLI::ExistingDirectory).description(""));
}

void AddControl(CommandLine& command_line) {
  auto [parser, arguments] =
      command_line.Add("control", "Read, profile, trim or tune a running process", ControlCommand);
  parser.add_option("REQUEST", arguments.words,
                    "stats, profile start, profile stop, profile dump FILE, trim, check, leaks, "
                    "or set NAME=VALUE...");
  parser.add_option("--pid", arguments.process_id, "The process, which needs no option for this")
      ->type_name("N")
      ->check(CLI::Range(1, INT_MAX).description(""))
      ->required();
  parser.add_flag("--json", arguments.json,
                  "Print one JSON object for stats, trim, check or leaks");
  parser
      .add_option("--timeout", arguments.timeout_seconds,
                  "Wait this long for an idle process (default 5)")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.0, 1e7).description(""));
  parser.add_flag("--force", arguments.force, "Do not test the process's seccomp filter first");
  AddSuppressionsOption(parser, arguments.suppression_paths);
  AddSymbolsOption(parser, arguments.symbol_directories);
  parser.footer(
      "set changes " + ChangeableOptions() +
      ".\nIt takes the rights of a debugger.\n"
      "The exit status is 0 on success, 1 for findings, and 2 for a refusal or a timeout.");
}

void AddInspect(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add(
      "inspect", "Check the heap of a core file or a running process", InspectCommand);
  CLI::Option* core =
      parser.add_option("CORE", arguments.core, "A core file, the kernel's or gdb's");
  parser.add_option("--pid", arguments.process_id, "Pause this process briefly, and read its heap")
      ->type_name("N")
      ->check(CLI::Range(1, INT_MAX).description(""))
      ->excludes(core);
  parser.add_option("--address", arguments.addresses, "Say what is there, and who points to it")
      ->type_name("A")
      ->allow_extra_args(false);
  parser.add_option("--debugger-memory", arguments.debugger_memory)->group("");
  parser.add_flag("--brief", arguments.brief, "Leave the statistics out of the text");
  parser.add_flag("--blocks", arguments.blocks, "List every span and block");
  parser.add_flag("--leaks", arguments.leaks, "List the blocks that no pointer leads to");
  AddSuppressionsOption(parser, arguments.suppression_paths);
  parser.add_flag("--json", arguments.json, "Print one JSON object in place of the text");
  parser.add_option("--dump", arguments.dump_path, "Write the live blocks as an Android heap dump")
      ->type_name("FILE");
  parser.add_option("--html", arguments.html_path, "Write one self-contained page")
      ->type_name("OUT");
  AddSymbolsOption(parser, arguments.symbol_directories);
  parser.footer(
      "The exit status is 0 for a sound heap, 1 for findings, and 2 when it cannot tell.");
}

void AddReport(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add(
      "report", "Show heap profiles, Android heap dumps and JSON error logs", ReportCommand);
  parser.add_option("FILE", arguments.files, "Files to add up; - is standard input")->required();
  parser.add_option("--base", arguments.base_files, "Show growth, or new bugs, since this file")
      ->type_name("FILE")
      ->allow_extra_args(false);
  parser.add_option("--top", arguments.top, "How many stacks to list (default 10)")
      ->type_name("N")
      ->check(CLI::Range(1, 1'000'000'000).description(""));
  CLI::Option* tree = parser.add_flag("--tree", arguments.tree, "Print a call tree");
  parser
      .add_option("--min-percent", arguments.min_percent,
                  "Leave smaller calls out of the tree (default 0.5)")
      ->type_name("P")
      ->check(CLI::Range(0.0, 100.0).description(""));
  parser.add_flag("--folded", arguments.folded, "Print stacks for flame-graph tools")
      ->excludes(tree);
  parser.add_option("--html", arguments.html_path, "Write one self-contained page")
      ->type_name("OUT");
  parser.add_flag("--allocated", arguments.allocated, "Count a profile's freed blocks too");
  AddSymbolsOption(parser, arguments.symbol_directories);
}

void AddReplay(CommandLine& command_line) {
  auto [parser, arguments] =
      command_line.Add("replay", "Time allocators on a record_allocs trace", ReplayCommand);
  parser.add_option("FILE", arguments.file, "The trace; - is standard input")->required();
  parser
      .add_option("--preload", arguments.libraries,
                  "An allocator: a path, a SONAME, safealloc or libc; repeat it to compare")
      ->type_name("LIBRARY")
      ->allow_extra_args(false);
  parser.add_option("--runs", arguments.runs, "Show the fastest of this many runs (default 1)")
      ->type_name("N")
      ->check(CLI::Range(1, 1000).description(""));
  parser.add_flag("--no-touch", arguments.no_touch, "Do not write to the blocks' pages");
}

void AddSymbolize(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add(
      "symbolize", "Fill in the functions and lines of saved reports", SymbolizeReports);
  parser.add_option("FILE", arguments.files, "Logs in any format (default: standard input)");
  AddSymbolsOption(parser, arguments.directories);
  parser.add_flag(kSymbolLookupFlag, arguments.lookup)->group("");
  parser.add_flag(kFirstSymbolLookupFlag, arguments.first_lookup)->group("");
}

int Main(int argc, char** argv) {
  RunIfReplayProcess(argc, argv);
  CommandLine command_line;
  AddCheck(command_line);
  AddRun(command_line);
  AddOptions(command_line);
  AddControl(command_line);
  AddInspect(command_line);
  AddReport(command_line);
  AddReplay(command_line);
  AddSymbolize(command_line);
  const int status = command_line.Run(argc, argv);
  if (std::cout.flush()) return status;
  std::cerr << "safealloc: cannot write to standard output\n";
  return kExitTrouble;
}

}  // namespace
}  // namespace safealloc

int main(int argc, char** argv) {
  try {
    return safealloc::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "safealloc: " << error.what() << '\n';
    return safealloc::kExitTrouble;
  }
}
