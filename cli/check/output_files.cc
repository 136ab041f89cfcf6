#include "cli/check/output_files.h"

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <utility>

#include "absl/strings/str_cat.h"
#include "cli/check/outputs.h"
#include "cli/common/format.h"
#include "cli/common/preload.h"
#include "cli/common/suppression_files.h"

namespace safealloc {
namespace {

namespace fs = std::filesystem;

constexpr const char* kBaselineHeading =
    "# Known findings. `safealloc check --suppressions FILE` fails only on others.\n";

// Such as /dev/stdout, which may lead to a log that has the command's output in it.
bool IsStream(const std::string& path) {
  std::error_code ignored;
  return fs::is_other(path, ignored) || path.starts_with("/dev/std") ||
         path.starts_with("/dev/fd/") || path.starts_with("/proc/");
}

// The command may have removed the directory, as `make clean` does.
absl::Status Save(const std::string& path, const std::string& text, std::ios::openmode mode) {
  std::error_code ignored;
  fs::create_directories(fs::path(path).parent_path(), ignored);
  errno = 0;
  std::ofstream file(path, std::ios::binary | (IsStream(path) ? std::ios::app : mode));
  if (file) (file << text).flush();
  if (file) return absl::OkStatus();
  return absl::ErrnoToStatus(errno != 0 ? errno : EIO,
                             absl::StrCat("cannot write ", MakePrintable(path)));
}

absl::Status Refuse(const std::string& path, absl::string_view reason) {
  return absl::InvalidArgumentError(
      absl::StrCat("will not write ", MakePrintable(path), ": ", reason));
}

}  // namespace

OutputFiles::OutputFiles(const CheckArguments& arguments,
                         std::vector<std::string> suppression_paths)
    : reports_{{arguments.junit_path, WriteCheckJunit},
               {arguments.sarif_path, WriteCheckSarif},
               {arguments.json_path, WriteCheckJson},
               {arguments.html_path, WriteCheckPage}},
      baseline_path_(arguments.baseline_path),
      suppression_paths_(std::move(suppression_paths)) {
  std::erase_if(reports_, [](const Report& report) { return report.path.empty(); });
}

bool OutputFiles::IsInput(const std::string& path) const {
  return std::ranges::any_of(suppression_paths_, [&](const std::string& input) {
    std::error_code ignored;
    return fs::equivalent(path, input, ignored);
  });
}

absl::Status OutputFiles::Prepare() const {
  std::vector<std::string> paths;
  for (const Report& report : reports_) {
    if (IsInput(report.path)) return Refuse(report.path, "it holds the suppressions");
    paths.push_back(report.path);
  }
  if (!baseline_path_.empty()) paths.push_back(baseline_path_);
  std::erase_if(paths, IsStream);
  std::set<fs::path> distinct;
  for (const std::string& path : paths) {
    // `check --junit ./test ./arguments` takes the program for the file's name.
    if (IsElfFile(path)) return Refuse(path, "it is a program; name a file to write");
    std::error_code ignored;
    if (!distinct.insert(fs::weakly_canonical(fs::absolute(path, ignored), ignored)).second) {
      return Refuse(path, "two flags name it");
    }
  }
  for (const std::string& path : paths) {
    absl::Status status = Save(path, "", path == baseline_path_ ? std::ios::app : std::ios::trunc);
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

// The findings that a file has suppressed are not in the result, so a baseline that was also read
// keeps its entries. So does any baseline after a run that may have missed some.
absl::Status OutputFiles::WriteBaselineFile(const CheckResult& result) const {
  std::string kept;
  if ((IsInput(baseline_path_) || !result.gaps.empty()) && !IsStream(baseline_path_)) {
    if (result.findings.empty()) return absl::OkStatus();
    if (absl::Status status = ReadSuppressionText(baseline_path_, kept); !status.ok())
      return status;
  }
  std::ostringstream text;
  text << (kept.empty() ? kBaselineHeading : kept);
  if (!text.view().ends_with('\n')) text << '\n';
  WriteBaseline(result, text);
  return Save(baseline_path_, text.str(), std::ios::trunc);
}

absl::Status OutputFiles::Write(const CheckResult& result) const {
  absl::Status status;
  for (const auto& [path, write] : reports_) {
    std::ostringstream text;
    write(result, text);
    status.Update(Save(path, text.str(), std::ios::trunc));
  }
  if (!baseline_path_.empty()) status.Update(WriteBaselineFile(result));
  return status;
}

}  // namespace safealloc
