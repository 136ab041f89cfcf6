// Gathers any mix of profiles, heap dumps and error logs into one report.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/common/line_reader.h"
#include "cli/report/bug_list.h"
#include "cli/report/page.h"
#include "cli/report/profile.h"
#include "cli/report/snapshot.h"
#include "cli/symbols/symbols.h"

namespace safealloc {

class ReportBuilder {
 public:
  enum class Role : uint8_t { kCurrent, kBase };
  enum class Measure : uint8_t { kLive, kAllocated };

  // With null `symbols`, no file that an input names is opened.
  ReportBuilder(Symbols* symbols, Measure measure)
      : symbols_(symbols), measure_(measure), current_(symbols), base_(symbols) {}

  // Adds one file. What is wrong with it is noted in `lines`. False if none of it can be used.
  bool Read(LineReader& lines, const std::string& name, Role role);

  // With a base: the growth of the heap, and the bugs that are new. Fails if nothing could be read.
  // Without a snapshot of the heap, the page's profile is that of the leaks.
  absl::StatusOr<Page> Finish() &&;

  bool has_snapshot() const { return !current_.snapshots.empty(); }

 private:
  struct Inputs {
    explicit Inputs(Symbols* symbols) : bugs(symbols) {}

    std::vector<std::string> snapshots;  // Their names and formats.
    Usage usage;
    size_t log_count = 0;
    BugList bugs;
  };

  void AddSnapshot(const Snapshot& snapshot, Role role);
  std::vector<Frame> Resolve(const Snapshot& snapshot, uint64_t return_address) const;
  absl::Status CheckInputs() const;
  void DescribeHeap(Page& page) const;

  Symbols* symbols_;
  Measure measure_;
  Inputs current_;
  Inputs base_;
  std::vector<std::string> names_;
  Profile profile_;
  std::map<double, Usage> by_size_;  // By the power of two that holds a block.
};

}  // namespace safealloc
