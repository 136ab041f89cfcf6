#include "cli/report/report_command.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <utility>

#include "absl/strings/str_cat.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/line_reader.h"
#include "cli/report/input_format.h"
#include "cli/report/page.h"
#include "cli/report/report_builder.h"
#include "cli/report/text_views.h"
#include "cli/symbols/symbols.h"

namespace safealloc {
namespace {

// `report --html *.heap` takes the first profile for the page's name.
bool HoldsInput(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return false;
  std::ifstream file(path, std::ios::binary);
  LineReader lines(file);
  return DetectFormat(lines).has_value();
}

// Returns the exit status so far. Growth since a base that cannot be read would be a wrong answer.
int ReadFiles(const std::vector<std::string>& paths, ReportBuilder::Role role,
              ReportBuilder& builder) {
  int exit_status = kExitSuccess;
  for (const std::string& path : paths) {
    bool is_usable = false;
    const auto read = [&](LineReader& lines) { is_usable = builder.Read(lines, path, role); };
    for (const std::string& problem : ReadTextFile(path, read)) {
      PrintProblem(problem);
      exit_status = kExitPartialResult;
    }
    if (!is_usable && role == ReportBuilder::Role::kBase) return kExitTrouble;
  }
  return exit_status;
}

void PrintText(const Page& page, bool has_snapshot, const ReportArguments& arguments) {
  for (const std::string& sentence : page.summary) std::cout << sentence << '\n';
  PrintDiagnostics(page.diagnostics, std::cout);
  if (arguments.tree) {
    PrintCallTree(page.profile, arguments.min_percent / 100, std::cout);
  } else if (has_snapshot) {
    PrintTopStacks(page.profile, arguments.top, std::cout);
  }
}

absl::Status Show(const Page& page, bool has_snapshot, const ReportArguments& arguments) {
  const bool wants_page = !arguments.html_path.empty();
  if (arguments.folded) {
    PrintFoldedStacks(page.profile, std::cout);
  } else if (!wants_page || arguments.tree) {
    PrintText(page, has_snapshot, arguments);
  }
  return wants_page ? WritePageFile(page, arguments.html_path) : absl::OkStatus();
}

}  // namespace

int ReportCommand(const ReportArguments& arguments) {
  if (HoldsInput(arguments.html_path)) {
    PrintProblem(absl::StrCat("--html would overwrite the profile, dump or log in ",
                              MakePrintable(arguments.html_path), "; name the page to write"));
    return kExitTrouble;
  }
  Symbols symbols(arguments.symbol_directories);
  ReportBuilder builder(&symbols, arguments.allocated ? ReportBuilder::Measure::kAllocated
                                                      : ReportBuilder::Measure::kLive);
  const int base_status = ReadFiles(arguments.base_files, ReportBuilder::Role::kBase, builder);
  if (base_status == kExitTrouble) return kExitTrouble;
  const int read_status = ReadFiles(arguments.files, ReportBuilder::Role::kCurrent, builder);
  PrintSymbolProblems(symbols.problems());

  const bool has_snapshot = builder.has_snapshot();
  const absl::StatusOr<Page> page = std::move(builder).Finish();
  const absl::Status status = page.ok() ? Show(*page, has_snapshot, arguments) : page.status();
  if (status.ok()) return std::max(base_status, read_status);
  PrintProblem(status.message());
  return kExitTrouble;
}

}  // namespace safealloc
