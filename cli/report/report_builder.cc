#include "cli/report/report_builder.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"
#include "cli/report/android_dump.h"
#include "cli/report/error_log.h"
#include "cli/report/heap_profile.h"
#include "cli/report/input_format.h"

namespace safealloc {
namespace {

constexpr size_t kMaxNamesListed = 3;
constexpr double kSmallestSizeClass = 16;

std::string ListNames(const std::vector<std::string>& names) {
  if (names.size() <= kMaxNamesListed) return absl::StrJoin(names, ", ");
  return absl::StrCat(names.front(), " and ", names.size() - 1, " more files");
}

double SizeClassOf(Usage usage) {
  const double size = usage.bytes / std::max(usage.blocks, 1.0);
  return std::exp2(std::ceil(std::log2(std::max(size, kSmallestSizeClass))));
}

}  // namespace

bool ReportBuilder::Read(LineReader& lines, const std::string& name, Role role) {
  Inputs& inputs = role == Role::kBase ? base_ : current_;
  const std::optional<InputFormat> format = DetectFormat(lines);
  if (!format) return false;
  if (role == Role::kCurrent) names_.push_back(MakePrintable(name));
  if (format == InputFormat::kErrorLog) {
    ++inputs.log_count;
    ReadErrorLog(lines,
                 [&](const LoggedError& error) { inputs.bugs.Add(error, inputs.log_count); });
    return true;
  }
  const Snapshot snapshot =
      format == InputFormat::kHeapProfile ? ReadHeapProfile(lines) : ReadAndroidDump(lines);
  const auto counts_freed = [](const SnapshotRecord& record) {
    return record.allocated.blocks > 0;
  };
  if (measure_ == Measure::kAllocated && !snapshot.records.empty() &&
      std::none_of(snapshot.records.begin(), snapshot.records.end(), counts_freed)) {
    lines.Complain("counts only live blocks, so --allocated does not apply to it");
    return false;
  }
  inputs.snapshots.push_back(absl::StrCat(MakePrintable(name), " (", snapshot.format, ")"));
  AddSnapshot(snapshot, role);
  return true;
}

void ReportBuilder::AddSnapshot(const Snapshot& snapshot, Role role) {
  Progress progress("Finding source lines", snapshot.records.size());
  uint64_t done = 0;
  std::map<uint64_t, Profile::Stack> frames_by_address;
  for (const SnapshotRecord& record : snapshot.records) {
    progress.Update(done++);
    const Usage usage = measure_ == Measure::kLive ? record.live : record.allocated;
    if (usage == Usage{}) continue;
    Profile::Stack stack;
    for (const uint64_t address : record.stack) {
      Profile::Stack& frames = frames_by_address[address];
      if (frames.empty()) {
        for (const Frame& frame : Resolve(snapshot, address)) {
          frames.push_back(profile_.Intern(frame));
        }
      }
      stack.insert(stack.end(), frames.begin(), frames.end());
    }
    (role == Role::kBase ? base_ : current_).usage += usage;
    const Usage change = role == Role::kBase ? -usage : usage;
    if (stack.empty() && snapshot.one_size_a_record) {
      profile_.AddWithoutStack(change);
    } else {
      profile_.Add(std::move(stack), change);
    }
    by_size_[SizeClassOf(usage)] += change;
  }
}

std::vector<Frame> ReportBuilder::Resolve(const Snapshot& snapshot, uint64_t return_address) const {
  const uint64_t call = return_address - 1;
  const MappedFile* file = snapshot.FindFile(call);
  uint64_t offset = file != nullptr ? call - file->start + file->file_position : return_address;
  if (file != nullptr && symbols_ != nullptr) {
    const ModuleName module{.path = file->path};
    if (const std::optional<uint64_t> found = symbols_->OffsetOfFilePosition(module, offset)) {
      offset = *found;
      const std::vector<SourceLocation>& locations = symbols_->Lookup(module, offset);
      if (!locations.empty()) return MakeFrames(locations, file->path, offset);
    }
  }
  if (const auto named = snapshot.names.find(return_address); named != snapshot.names.end()) {
    const NamedAddress& name = named->second;
    if (name.function.empty()) return MakeFrames({}, name.module, name.offset);
    return MakeFrames({{.function = name.function}}, name.module, name.offset);
  }
  return MakeFrames({}, file != nullptr ? file->path : "", offset);
}

absl::Status ReportBuilder::CheckInputs() const {
  if (!has_snapshot() && current_.log_count == 0) {
    return absl::InvalidArgumentError("there is nothing to report");
  }
  const bool has_base = !base_.snapshots.empty() || base_.log_count != 0;
  if (has_base && has_snapshot() == base_.snapshots.empty()) {
    return absl::InvalidArgumentError(
        "--base compares a profile or a dump with an earlier one, or error logs with earlier ones");
  }
  return absl::OkStatus();
}

void ReportBuilder::DescribeHeap(Page& page) const {
  const absl::string_view state = measure_ == Measure::kLive ? " live: " : " allocated: ";
  page.summary.push_back(
      absl::StrCat(FormatUsage(current_.usage), state, ListNames(current_.snapshots)));
  if (!base_.snapshots.empty()) {
    page.summary.push_back(
        absl::StrCat(FormatUsage(base_.usage), " before: ", ListNames(base_.snapshots)));
    page.summary.push_back(absl::StrCat("Growth, shown below: ", FormatUsage(profile_.Total())));
  }
  for (const auto& [size, usage] : by_size_) {
    if (usage == Usage{}) continue;
    page.size_classes.push_back({absl::StrCat("up to ", FormatBytes(size)), usage});
  }
}

absl::StatusOr<Page> ReportBuilder::Finish() && {
  if (absl::Status status = CheckInputs(); !status.ok()) return status;
  Page page;
  page.title = absl::StrCat("Heap report: ", ListNames(names_));
  if (has_snapshot()) DescribeHeap(page);
  current_.bugs.Remove(base_.bugs);
  page.diagnostics = current_.bugs.Diagnostics();
  if (current_.log_count != 0) {
    page.summary.push_back(
        absl::StrCat(FormatCount(static_cast<double>(page.diagnostics.size()),
                                 base_.log_count != 0 ? "new bug" : "distinct bug"),
                     " in ", FormatCount(static_cast<double>(current_.log_count), "error log")));
  }
  page.profile = has_snapshot() ? std::move(profile_) : current_.bugs.Leaks();
  return page;
}

}  // namespace safealloc
