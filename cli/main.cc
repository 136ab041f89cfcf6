// The list of subcommands and their arguments. Only this file includes CLI11, which is slow to
// compile: a subcommand is a plain function that takes a struct and returns the exit status.
#include <CLI/CLI.hpp>
#include <exception>
#include <iostream>
#include <memory>
#include <string>

#include "cli/exit_status.h"
#include "cli/options_command.h"
#include "cli/run_command.h"
#include "debug/version.h"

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

  int Run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? kExitSuccess : kExitTrouble;
    }
    if (app_.get_subcommands().empty()) std::cerr << app_.help();
    return status_;
  }

 private:
  CLI::App app_{"Runs programs on the safealloc allocator, and reads what it finds.", "safealloc"};
  int status_ = kExitTrouble;
};

void AddRun(CommandLine& command_line, char** program) {
  auto [parser, arguments] = command_line.Add("run", "Run a program on the library", RunProgram);
  arguments.program = program;
  parser.add_option("--level", arguments.level, "basic, light, comprehensive or fence");
  parser.add_option("--options", arguments.options, "Single options; see `safealloc options`")
      ->allow_extra_args(false);
  parser.footer("The program and its arguments follow: safealloc run [OPTIONS] [--] PROGRAM ARGS");
}

void AddOptions(CommandLine& command_line) {
  auto [parser, arguments] = command_line.Add("options", "List every option", PrintOptions);
  parser.add_flag("--markdown", arguments.markdown, "Print Markdown tables");
}

int Main(int argc, char** argv) {
  // CLI11 never sees the words of the program to run, so it cannot reinterpret them.
  const ProgramSplit split = SplitOffProgram(argc, argv);
  CommandLine command_line;
  AddRun(command_line, split.program);
  AddOptions(command_line);
  const int status = command_line.Run(split.own_count, argv);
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
