#include "cli/replay/replay_command.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/line_reader.h"
#include "cli/common/preload.h"
#include "cli/replay/planner.h"
#include "cli/replay/replay_process.h"
#include "cli/replay/shared_plan.h"

namespace safealloc {
namespace {

constexpr const char* kLibc = "libc";

// What to preload for a name that the user gave. The loader would not look in this directory.
std::string LibraryFor(const std::string& name) {
  if (name == kLibc) return "";
  if (name == "safealloc") return InstalledLibrary();
  std::error_code error;
  return std::filesystem::is_regular_file(name, error) ? std::filesystem::absolute(name).string()
                                                       : name;
}

double PhysicalMemory() {
  return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
}

void PrintSummary(const Plan& plan) {
  std::cout << FormatCount(static_cast<double>(plan.call_count), "call") << " in "
            << FormatCount(plan.thread_count, "thread") << ", with at most "
            << FormatBytes(plan.peak_live_bytes) << " live\n";
  if (plan.unknown_blocks != 0) {
    std::cout << "Left out: the release of "
              << FormatCount(static_cast<double>(plan.unknown_blocks), "block")
              << " allocated before the trace began\n";
  }
}

// Null, after a message, if there is nothing to run.
std::unique_ptr<SharedPlan> Prepare(const ReplayArguments& arguments, int& exit_status) {
  Plan plan;
  const std::vector<std::string> problems = ReadTextFile(arguments.file, [&](LineReader& lines) {
    plan = PlanTrace(lines);
    if (plan.call_count == 0) lines.Complain("holds no allocation of a record_allocs trace");
  });
  for (const std::string& problem : problems) PrintProblem(problem);
  if (!problems.empty()) exit_status = kExitPartialResult;
  if (plan.call_count == 0) return nullptr;
  if (!arguments.no_touch && plan.peak_live_bytes > PhysicalMemory()) {
    PrintProblem(absl::StrCat("the trace holds ", FormatBytes(plan.peak_live_bytes),
                              " at once, more than this machine's memory; try --no-touch"));
    return nullptr;
  }
  absl::StatusOr<std::unique_ptr<SharedPlan>> shared =
      SharedPlan::Create(plan, !arguments.no_touch);
  if (!shared.ok()) {
    PrintProblem(shared.status().message());
    return nullptr;
  }
  PrintSummary(plan);
  return *std::move(shared);
}

// The memory of a process that replays nothing, which is no part of any result.
absl::StatusOr<double> MeasureIdleReplayer() {
  const absl::StatusOr<std::unique_ptr<SharedPlan>> empty = SharedPlan::Create({}, false);
  if (!empty.ok()) return empty.status();
  const absl::StatusOr<RunResult> result = RunInNewProcess(**empty, "", "Starting");
  if (!result.ok()) return result.status();
  return result->peak_rss_bytes;
}

struct Contender {
  std::string library;
  std::optional<RunResult> fastest;
  bool failed = false;
};

void RunOnce(SharedPlan& plan, int run, Contender& contender) {
  const absl::StatusOr<RunResult> result = RunInNewProcess(
      plan, LibraryFor(contender.library), absl::StrCat("Run ", run, " on ", contender.library));
  if (!result.ok()) {
    PrintProblem(absl::StrCat(MakePrintable(contender.library), ": ", result.status().message()));
    contender.failed = true;
  } else if (!contender.fastest || result->seconds < contender.fastest->seconds) {
    contender.fastest = *result;
  }
}

// Returns the exit status.
int PrintResults(const std::vector<Contender>& contenders, double idle_bytes) {
  const auto has_failed = [](const Contender& contender) { return contender.failed; };
  if (std::all_of(contenders.begin(), contenders.end(), has_failed)) return kExitTrouble;
  int exit_status = kExitSuccess;
  std::cout << absl::StreamFormat("\n%12s %12s %12s  %s\n", "time", "CPU time", "peak RSS",
                                  "allocator");
  for (const auto& [library, result, failed] : contenders) {
    if (failed || result->failed_calls != 0) exit_status = kExitPartialResult;
    if (failed) continue;
    std::cout << absl::StreamFormat(
        "%10.4f s %10.4f s %12s  %s", result->seconds, result->cpu_seconds,
        FormatBytes(std::max(result->peak_rss_bytes - idle_bytes, 0.0)), MakePrintable(library));
    if (result->failed_calls != 0) {
      std::cout << " (" << FormatCount(static_cast<double>(result->failed_calls), "call")
                << " failed)";
    }
    std::cout << '\n';
  }
  return exit_status;
}

}  // namespace

int ReplayCommand(const ReplayArguments& arguments) {
  int exit_status = kExitSuccess;
  const std::unique_ptr<SharedPlan> plan = Prepare(arguments, exit_status);
  if (plan == nullptr) return kExitTrouble;
  const absl::StatusOr<double> idle_bytes = MeasureIdleReplayer();
  if (!idle_bytes.ok()) {
    PrintProblem(idle_bytes.status().message());
    return kExitTrouble;
  }

  std::vector<Contender> contenders;
  for (const std::string& library : arguments.libraries) contenders.push_back({.library = library});
  if (contenders.empty()) contenders.push_back({.library = kLibc});
  // In turn, so that a change in the machine's load falls on all alike.
  for (int run = 1; run <= arguments.runs; ++run) {
    for (Contender& contender : contenders) {
      if (!contender.failed) RunOnce(*plan, run, contender);
    }
  }
  return std::max(exit_status, PrintResults(contenders, *idle_bytes));
}

}  // namespace safealloc
