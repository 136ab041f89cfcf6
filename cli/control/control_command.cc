#include "cli/control/control_command.h"

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/control/exchange.h"
#include "cli/control/order.h"
#include "cli/control/sandbox.h"
#include "cli/control/target.h"
#include "cli/inspect/explain.h"
#include "cli/inspect/find_heap.h"
#include "cli/inspect/inspect_command.h"
#include "cli/inspect/live_process.h"
#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"
#include "inspect/view/census.h"
#include "inspect/view/summary.h"

namespace safealloc {
namespace {

using std::chrono::milliseconds;

// A process that serves no request in this time counts as idle, where there is another way.
constexpr milliseconds kShortPatience{500};

// The text comes from another process, perhaps of another user.
void PrintLines(absl::string_view text) {
  for (const absl::string_view line : absl::StrSplit(absl::StripSuffix(text, "\n"), '\n')) {
    std::cout << MakePrintable(line) << '\n';
  }
}

absl::Status StatusOf(ControlOutcome outcome) {
  switch (outcome) {
    case ControlOutcome::kDone:
    case ControlOutcome::kAlreadySo:
      return absl::OkStatus();
    case ControlOutcome::kOutOfMemory:
      return absl::ResourceExhaustedError("it has no memory left for the request");
    case ControlOutcome::kNoProfile:
      return absl::FailedPreconditionError("it has no profile yet; `profile start` begins one");
    case ControlOutcome::kEveryBlockIsFenced:
      return absl::FailedPreconditionError(
          "fence_sample does not apply at its level, which fences every block; nothing was "
          "changed");
    default:
      return absl::UnimplementedError("its library is too old for this request");
  }
}

absl::StatusOr<std::string> ReadStatisticsFromOutside(pid_t process, bool json) {
  const absl::StatusOr<ProcessImage> image =
      CopyProcess(process, [](const ProcessImage&) { return absl::OkStatus(); });
  const absl::StatusOr<HeapDescriptor> descriptor = image.ok() ? FindHeap(*image) : image.status();
  if (!descriptor.ok()) return descriptor.status();
  const MemoryReader memory(image->regions);
  const HeapView view(memory, *descriptor);
  return Written([&](TextWriter& out) {
    (json ? WriteStatisticsJson : WriteStatistics)(CountHeap(view), view.caches(), out);
  });
}

// The file that the process's own leak checks use, as the command can reach it.
void AddOwnSuppressions(const Target& target, std::vector<std::string>& paths) {
  Options given = DefaultOptions();
  TextWriter nowhere({});
  ParseOptions(target.descriptor().options.data(), given, nowhere);
  if (given.suppressions.empty()) return;
  const std::string name(given.suppressions.view());
  const std::string path = target.PathOf((name.starts_with('/') ? "root" : "cwd/") + name);
  std::error_code error;
  if (std::filesystem::is_regular_file(path, error)) return paths.push_back(path);
  PrintProblem(absl::StrCat("cannot find the process's suppressions, ", MakePrintable(name),
                            "; name them with --suppressions"));
}

// From outside, this needs nothing of the process: no call, no memory and no system call.
int Examine(const ControlArguments& arguments, const Target& target, bool leaks) {
  InspectArguments inspect = {.process_id = target.id(),
                              .leaks = leaks,
                              .brief = true,
                              .json = arguments.json,
                              .symbol_directories = arguments.symbol_directories,
                              .suppression_paths = arguments.suppression_paths};
  if (leaks && inspect.suppression_paths.empty()) {
    AddOwnSuppressions(target, inspect.suppression_paths);
  }
  return InspectCommand(inspect);
}

class Controller {
 public:
  Controller(const ControlArguments& arguments, const Order& order, const Target& target)
      : arguments_(arguments),
        order_(order),
        target_(target),
        patience_(std::llround(arguments.timeout_seconds * 1000)) {}

  absl::Status Run() const {
    if (order_.verb == Verb::kStats) return ShowStatistics();
    if (!arguments_.force) {
      if (absl::Status safe = CheckSandboxAllows(target_, order_.request); !safe.ok()) return safe;
    }
    const absl::StatusOr<Reply> reply = Send(patience_);
    if (!reply.ok()) return reply.status();
    if (order_.verb == Verb::kProfileDump) return SaveProfile(reply->text);
    if (order_.verb == Verb::kTrim) {
      ShowTrim(reply->answer.bytes);
    } else if (order_.verb == Verb::kSet) {
      ShowSettings(reply->answer);
    } else {
      ShowProfiler(reply->answer);
    }
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<Reply> Send(milliseconds patience) const {
    absl::StatusOr<Reply> reply = Ask(target_, order_.request, patience);
    if (!reply.ok()) return reply;
    if (absl::Status status = StatusOf(reply->answer.outcome); !status.ok()) return status;
    return reply;
  }

  // The process's own counters cost it far less than the pause for a copy, so they come first.
  absl::Status ShowStatistics() const {
    absl::StatusOr<Reply> reply = Send(std::min(patience_, kShortPatience));
    if (!reply.ok() && !absl::IsNotFound(reply.status())) {
      const absl::StatusOr<std::string> text =
          ReadStatisticsFromOutside(target_.id(), arguments_.json);
      reply = text.ok() ? Reply{.text = *text} : Send(patience_);
    }
    if (reply.ok()) PrintLines(reply->text);
    return reply.status();
  }

  void ShowTrim(uint64_t bytes) const {
    if (arguments_.json) {
      std::cout << R"({"version":1,"released_bytes":)" << bytes << "}\n";
    } else {
      std::cout << "Gave back " << FormatBytes(static_cast<double>(bytes)) << " to the system.\n";
    }
  }

  void ShowSettings(const ControlAnswer& answer) const {
    for (size_t index = 0; index < kSettingNames.size(); ++index) {
      const auto setting = static_cast<Setting>(index);
      if (!order_.request.Sets(setting)) continue;
      std::cout << kSettingNames[index] << '='
                << FormatSetting(setting, order_.request.ValueOf(setting)) << " (was "
                << FormatSetting(setting, answer.old_values[index]) << ")\n";
    }
  }

  void ShowProfiler(const ControlAnswer& answer) const {
    const bool changed = answer.outcome == ControlOutcome::kDone;
    if (order_.verb == Verb::kProfileStop) {
      std::cout << (changed ? "The profiler has stopped, and keeps its samples.\n"
                            : "The profiler was not running.\n");
    } else {
      std::cout << (changed ? "The profiler has started" : "The profiler was already running")
                << ", with a sample about every " << FormatBytes(static_cast<double>(answer.bytes))
                << ".\n";
    }
  }

  // The process opens no file, not even its list of mappings: it may have no /proc, or no right to.
  absl::Status SaveProfile(const std::string& samples) const {
    const std::string profile = samples + target_.Mappings();
    if (order_.file == "-") {
      std::cout << profile;
      return absl::OkStatus();
    }
    const std::string name = MakePrintable(order_.file);
    std::ofstream file(order_.file, std::ios::binary);
    if (file << profile) file.close();
    if (!file) return absl::ErrnoToStatus(errno != 0 ? errno : EIO, "cannot write " + name);
    std::cout << "Wrote " << name << "; `safealloc report";
    if (!target_.SharesNamespace("mnt"))
      std::cout << " --symbols /proc/" << target_.id() << "/root";
    std::cout << "` shows it.\n";
    return absl::OkStatus();
  }

  const ControlArguments& arguments_;
  const Order& order_;
  const Target& target_;
  const milliseconds patience_;
};

}  // namespace

int ControlCommand(const ControlArguments& arguments) {
  const absl::StatusOr<Order> order = ReadOrder(arguments.words, arguments.json);
  if (!order.ok()) {
    for (const absl::string_view line : absl::StrSplit(order.status().message(), '\n')) {
      PrintProblem(line);
    }
    return kExitTrouble;
  }
  if (order->verb != Verb::kLeaks && !arguments.suppression_paths.empty()) {
    PrintProblem("--suppressions goes with leaks");
    return kExitTrouble;
  }
  const absl::StatusOr<std::unique_ptr<Target>> target = Target::Open(arguments.process_id);
  if (target.ok() && (order->verb == Verb::kCheck || order->verb == Verb::kLeaks)) {
    return Examine(arguments, **target, order->verb == Verb::kLeaks);
  }
  const absl::Status status =
      target.ok() ? Controller(arguments, *order, **target).Run() : target.status();
  if (status.ok()) return kExitSuccess;
  PrintProblem(absl::StrCat("process ", arguments.process_id, ": ", status.message()));
  return kExitTrouble;
}

}  // namespace safealloc
