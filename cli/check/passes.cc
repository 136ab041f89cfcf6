#include "cli/check/passes.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cli/common/preload.h"
#include "cli/report/error_log.h"
#include "cli/run/settings.h"
#include "debug/output/check_protocol.h"

namespace safealloc {
namespace {

// A process goes on after an error, so that one run finds all of them and a baseline covers all of
// them. Stacks have one depth in every pass, so that equal findings merge.
constexpr const char* kCheckOptions = "on_error=continue,leak_exit_code=0,backtrace=32";

struct Layout {
  const char* name;
  const char* options;
  const char* system_options = "";
};

constexpr Layout kFencesAfter = {"fences after blocks", "fence_side=after,fence_align=16"};
constexpr Layout kFencesBefore = {"fences before blocks", "fence_side=before,fence_align=16"};
constexpr Layout kExactFences = {"fences exact to the byte", "fence_side=after,fence_align=1"};
constexpr Layout kExactFencesForUsers = {"fences exact to the byte, in your own programs only",
                                         kExactFences.options, "fence_align=16"};
constexpr int kThoroughPasses = 4;

// A program may also hang on unaligned blocks. It gets this much longer than it took before.
constexpr int kUnalignedTimeFactor = 5;
constexpr Seconds kUnalignedExtraTime{30};

// All that exact fences add to the other layouts are accesses just past a block's end. Any other
// error shows that the process keeps data in the low bits of its pointers, or the like, and then
// none of its reports mean anything. Returns whether there was such a process.
bool DropReportsOfUnalignedBlocks(Journal& journal, const std::set<std::string>& kinds_seen) {
  std::set<uint64_t> confused;
  std::erase_if(journal.reports, [&](const ProcessReport& report) {
    const std::optional<LoggedError> error = ParseReport(report.json);
    if (!error || error->kind == "repeat") return false;
    if (error->kind == "heap-overflow" && !error->access.empty()) return false;
    if (!kinds_seen.contains(error->kind)) confused.insert(report.process);
    return true;
  });
  std::erase_if(journal.reports,
                [&](const ProcessReport& report) { return confused.contains(report.process); });
  return !confused.empty();
}

class PassRunner {
 public:
  PassRunner(const CheckArguments& arguments, const std::string& suppressions,
             Supervisor& supervisor)
      : arguments_(arguments), suppressions_(suppressions), supervisor_(supervisor) {
    PreloadInChildren(InstalledLibrary());
  }

  std::vector<Pass> RunAll() && {
    const std::string level = VariableValue(kLevelVariable);
    Run("level " + level, level, "", "");
    if (!arguments_.thorough || passes_[0].journal.process_count() == 0) return std::move(passes_);
    for (const Layout& layout : {kFencesAfter, kFencesBefore}) {
      if (supervisor_.interruption() == 0) RunLayout(layout);
    }
    if (supervisor_.interruption() == 0) RunExactPass();
    return std::move(passes_);
  }

 private:
  Pass& RunLayout(const Layout& layout) {
    // The first pass has found the leaks.
    ExportSettings("fence", {layout.options, "leak_check=0"});
    return Run(layout.name, "fence", layout.options, layout.system_options);
  }

  void RunExactPass() {
    Seconds longest{};
    std::set<std::string> kinds_seen;
    std::set<int> statuses_seen;
    for (const Pass& pass : passes_) {
      longest = std::max(longest, pass.ending.duration);
      statuses_seen.insert(pass.ending.status);
      for (const ProcessReport& report : pass.journal.reports) {
        kinds_seen.insert(ParseReport(report.json).value_or(LoggedError()).kind);
      }
    }
    time_limit_ = longest * kUnalignedTimeFactor + kUnalignedExtraTime;
    const rlimit no_cores = {0, 0};
    setrlimit(RLIMIT_CORE, &no_cores);
    const auto run = [&](const Layout& layout) {
      Pass& pass = RunLayout(layout);
      const bool was_confused = DropReportsOfUnalignedBlocks(pass.journal, kinds_seen);
      const bool failed = pass.ending.status != 0 && !statuses_seen.contains(pass.ending.status);
      pass.is_skipped = (was_confused || failed) && supervisor_.interruption() == 0;
      return pass.is_skipped;
    };
    // It may be only the test runner that needs aligned blocks.
    const auto& programs = passes_[0].journal.programs;
    const auto is_users = [](const auto& program) { return program.second.is_users; };
    const bool has_both =
        std::ranges::any_of(programs, is_users) && !std::ranges::all_of(programs, is_users);
    if (run(kExactFences) && has_both) {
      passes_.pop_back();
      run(kExactFencesForUsers);
    }
  }

  Pass& Run(const std::string& name, const std::string& level, const std::string& layout,
            const std::string& system_options) {
    if (arguments_.thorough) {
      std::cerr << "safealloc check: pass " << passes_.size() + 1 << " of " << kThoroughPasses
                << ": " << name << '\n';
    }
    // Each pass reads the same input, where that is a file.
    if (!passes_.empty() && input_start_ >= 0) lseek(STDIN_FILENO, input_start_, SEEK_SET);
    const JournalDirectory directory({
        .library = InstalledLibrary(),
        .options = absl::StrCat(kCheckOptions, ",leak_check,level=", level, ",",
                                VariableValue(kOptionsVariable)),
        .system_options =
            absl::StrCat(arguments_.leaks == "all" ? "" : "leak_check=0,", system_options),
        .suppressions = suppressions_,
    });
    setenv(kCheckVariable, directory.path().c_str(), 1);
    Pass& pass = passes_.emplace_back();
    pass.name = name;
    pass.flags = Flags(level, layout);
    for (char** variable = environ; *variable != nullptr; ++variable)
      pass.variables.insert(*variable);
    pass.ending = supervisor_.Run(arguments_.command, time_limit_);
    pass.journal = directory.Read();
    pass.journal.executed.insert(arguments_.command[0]);
    return pass;
  }

  std::vector<std::string> Flags(const std::string& level, const std::string& layout) const {
    std::vector<std::string> flags;
    const auto add = [&](const char* flag, const std::string& value, bool is_needed) {
      if (is_needed) flags.insert(flags.end(), {flag, value});
    };
    add("--level", level, level != "comprehensive");
    for (const std::string& options : arguments_.options) add("--options", options, true);
    add("--options", layout, !layout.empty());
    add("--leaks", arguments_.leaks, arguments_.leaks != "user");
    for (const std::string& path : arguments_.suppression_paths) {
      std::error_code ignored;
      add("--suppressions", std::filesystem::absolute(path, ignored),
          std::filesystem::is_regular_file(path, ignored));
    }
    return flags;
  }

  const CheckArguments& arguments_;
  const std::string& suppressions_;
  Supervisor& supervisor_;
  const off_t input_start_ = lseek(STDIN_FILENO, 0, SEEK_CUR);
  std::optional<Seconds> time_limit_;
  std::vector<Pass> passes_;
};

}  // namespace

std::vector<Pass> RunPasses(const CheckArguments& arguments, const std::string& suppressions,
                            Supervisor& supervisor) {
  return PassRunner(arguments, suppressions, supervisor).RunAll();
}

}  // namespace safealloc
