// The files that a check was asked to write.
#pragma once

#include <ostream>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/check/check_command.h"
#include "cli/check/check_result.h"

namespace safealloc {

class OutputFiles {
 public:
  // `suppression_paths` are those of all the files that the check reads.
  OutputFiles(const CheckArguments& arguments, std::vector<std::string> suppression_paths);

  // Before the run: refuses a name that cannot be written, or that would destroy something. It also
  // empties the reports, so that an earlier run's cannot pass for this one's.
  absl::Status Prepare() const;

  // Goes on after a failure, and returns the first.
  absl::Status Write(const CheckResult& result) const;

 private:
  struct Report {
    std::string path;
    void (*write)(const CheckResult&, std::ostream&);
  };

  bool IsInput(const std::string& path) const;
  absl::Status WriteBaselineFile(const CheckResult& result) const;

  std::vector<Report> reports_;
  std::string baseline_path_;
  std::vector<std::string> suppression_paths_;
};

}  // namespace safealloc
